#include "bench/workloads/ycsb/spec.h"

#include <absl/strings/ascii.h>
#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <numeric>
#include <optional>

#include "base/try.h"

namespace barefs::bench {
namespace {

constexpr uint64_t kMaxJavaInt = 0x7fffffff;
constexpr uint64_t kMaxTextColumnBytes = 65535;

constexpr std::array kDistributionNames{"constant", "uniform",    "zipfian",    "latest",
                                        "hotspot",  "sequential", "exponential"};

// These change nothing that reaches the disk: they name things, or steer YCSB's own reporting and
// retries. The JDBC binding selects whole rows whichever fields are asked for.
constexpr std::array kHarmlessProperties{"table",
                                         "fieldnameprefix",
                                         "readallfields",
                                         "readallfieldsbyname",
                                         "measurementtype",
                                         "histogram.buckets",
                                         "timeseries.granularity",
                                         "discardscannedrecord",
                                         "exporter",
                                         "exportfile",
                                         "status.interval",
                                         "hdrhistogram.percentiles",
                                         "fieldlengthhistogram",
                                         "core_workload_insertion_retry_limit",
                                         "core_workload_insertion_retry_interval"};

// Takes properties out of a map, so that what is left at the end is unknown. A missing property
// leaves its target alone.
class PropertyReader {
 public:
  explicit PropertyReader(Properties& properties) : properties_(properties) {}

  template <class T>
  Result<> number(const std::string& key, T& target, std::type_identity_t<T> min,
                  std::type_identity_t<T> max) {
    const std::optional<std::string> text = take(key);
    if (!text) return {};
    const char* end = text->data() + text->size();
    const auto parsed =
        std::from_chars(text->data() + (text->starts_with('+') ? 1 : 0), end, target);
    if (parsed.ec == std::errc() && parsed.ptr == end && target >= min && target <= max) return {};
    return fail(EINVAL, "{} is \"{}\", but must be a {} from {:.10g} to {:.10g}", key, *text,
                std::is_integral_v<T> ? "whole number" : "number", static_cast<double>(min),
                static_cast<double>(max));
  }

  // Yields the position of the value among `names`, or `fallback`.
  Result<size_t> choice(const std::string& key, const std::vector<std::string>& names,
                        size_t fallback = 0) {
    const std::optional<std::string> text = take(key);
    if (!text) return fallback;
    const auto found = std::ranges::find(names, absl::AsciiStrToLower(*text));
    if (found != names.end()) return static_cast<size_t>(found - names.begin());
    return fail(EINVAL, "{} is \"{}\", but must be {}", key, *text, fmt::join(names, " or "));
  }

  // The distributions from `first` to `last` are allowed, and `first` is the default.
  Result<Distribution> distribution(const std::string& key, Distribution first, Distribution last) {
    const auto* names = kDistributionNames.data();
    TRY_ASSIGN(const size_t index, choice(key, {names + static_cast<size_t>(first),
                                                names + static_cast<size_t>(last) + 1}));
    return static_cast<Distribution>(static_cast<size_t>(first) + index);
  }

  std::optional<std::string> take(const std::string& key) {
    auto entry = properties_.extract(key);
    return entry ? std::optional(entry.mapped()) : std::nullopt;
  }

 private:
  Properties& properties_;
};

Result<> read_table_settings(PropertyReader& reader, YcsbSpec& spec) {
  Lengths& lengths = spec.field_lengths;
  TRY(reader.number("recordcount", spec.records, 1, kMaxJavaInt));
  TRY(reader.number("fieldcount", spec.field_count, 1, 190));  // More overflow an InnoDB row.
  TRY(reader.number("fieldlength", lengths.max, 1, kMaxTextColumnBytes));
  TRY(reader.number("minfieldlength", lengths.min, 1, lengths.max));
  TRY_ASSIGN(lengths.distribution,
             reader.distribution("fieldlengthdistribution", Distribution::constant,
                                 Distribution::zipfian));
  TRY(reader.number("zeropadding", spec.zero_padding, 0, 250));
  TRY_ASSIGN(const size_t order, reader.choice("insertorder", {"hashed", "ordered"}));
  spec.hashed_keys = order == 0;
  return {};
}

Result<> read_run_settings(PropertyReader& reader, YcsbSpec& spec) {
  TRY(reader.number("operationcount", spec.operations, 1, kMaxJavaInt));
  TRY(reader.number("maxexecutiontime", spec.max_seconds, 0, kMaxJavaInt));
  TRY(reader.number("threadcount", spec.clients, 1, kMaxYcsbClients));
  size_t verb = 0;
  for (const std::string name : {"read", "update", "insert", "scan", "readmodifywrite"}) {
    TRY(reader.number(name + "proportion", spec.proportions.at(verb++), 0, 1));
  }
  TRY_ASSIGN(spec.requests, reader.distribution("requestdistribution", Distribution::uniform,
                                                Distribution::exponential));
  Lengths& scans = spec.scan_lengths;
  TRY(reader.number("maxscanlength", scans.max, 1, 1'000'000));
  TRY(reader.number("minscanlength", scans.min, 1, scans.max));
  TRY_ASSIGN(scans.distribution, reader.distribution("scanlengthdistribution",
                                                     Distribution::uniform, Distribution::zipfian));
  TRY_ASSIGN(const size_t write_all, reader.choice("writeallfields", {"false", "true"}));
  spec.write_all_fields = write_all == 1;
  TRY(reader.number("hotspotdatafraction", spec.hot_data_fraction, 0, 1));
  TRY(reader.number("hotspotopnfraction", spec.hot_operation_fraction, 0, 1));
  TRY(reader.number("exponential.percentile", spec.exponential_percentile, 1, 99.999));
  return reader.number("exponential.frac", spec.exponential_fraction, 1e-6, 1);
}

Result<> refuse_other_work(PropertyReader& reader, const YcsbSpec& spec) {
  const std::string java_class = reader.take("workload").value_or(".CoreWorkload");
  if (!java_class.ends_with(".CoreWorkload")) {
    return fail(EINVAL, "workload is \"{}\", but only YCSB's CoreWorkload can be run", java_class);
  }
  for (const char* key : {"target", "insertstart", "maxscanrate", "scanoptimelimit"}) {
    TRY(reader.choice(key, {"0"}));
  }
  TRY(reader.choice("insertcount", {std::to_string(spec.records)}));
  TRY(reader.choice("dataintegrity", {"false"}));
  return {};
}

}  // namespace

Result<YcsbSpec> ycsb_spec_from(Properties properties) {
  YcsbSpec spec;
  PropertyReader reader(properties);
  TRY(read_table_settings(reader, spec));
  TRY(read_run_settings(reader, spec));
  if (spec.records == 0) return fail(EINVAL, "recordcount is missing; add recordcount=N");
  if (spec.operations == 0) return fail(EINVAL, "operationcount is missing; add operationcount=N");
  if (std::accumulate(spec.proportions.begin(), spec.proportions.end(), 0.0) == 0) {
    return fail(EINVAL, "every proportion is 0; raise readproportion or another");
  }
  TRY(refuse_other_work(reader, spec));
  for (const char* key : kHarmlessProperties) reader.take(key);
  for (const auto& entry : properties) spec.unknown_properties.push_back(entry.first);
  return spec;
}

}  // namespace barefs::bench
