#include "bench/workloads/ycsb/spec.h"

#include <absl/strings/ascii.h>
#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cstring>
#include <optional>

#include "base/try.h"

namespace barefs::bench {
namespace {

constexpr uint64_t kMaxJavaInt = 0x7fffffff;
constexpr uint64_t kMaxTextColumnBytes = 65535;

constexpr std::array kDistributionNames{"constant", "uniform",    "zipfian",    "latest",
                                        "hotspot",  "sequential", "exponential"};

// These change nothing that reaches the disk: they name things, or steer YCSB's own connection,
// reporting and retries. The JDBC binding selects whole rows whichever fields are asked for.
constexpr auto kHarmlessProperties = std::to_array<std::string_view>(
    {"table", "fieldnameprefix", "readallfields", "readallfieldsbyname", "discardscannedrecord",
     "fieldlengthhistogram", "db", "db.driver", "db.url", "db.user", "db.passwd", "jdbc.fetchsize",
     "measurementtype", "exporter", "exportfile", "status", "label", "latencytrackederrors",
     "reportlatencyforeacherror"});
constexpr auto kHarmlessPrefixes =
    std::to_array<std::string_view>({"histogram.", "hdrhistogram.", "timeseries.", "measurement.",
                                     "status.", "htrace.", "core_workload_insertion_"});

bool is_harmless_property(const std::string& key) {
  const auto begins_key = [&key](std::string_view prefix) { return key.starts_with(prefix); };
  return std::ranges::count(kHarmlessProperties, key) > 0 ||
         std::ranges::any_of(kHarmlessPrefixes, begins_key);
}

// What other formats allow around a value is a part of it in Java's.
std::string_view advice_on_property(const std::string& value) {
  if (value.find_first_of("\"'") != std::string::npos) return "; remove the quotes";
  return value.find('#') != std::string::npos ? "; put the comment on a line of its own" : "";
}

// Takes properties out of a map, so that what is left at the end is unknown. A missing property
// leaves its target alone.
class PropertyReader {
 public:
  explicit PropertyReader(Properties& properties) : properties_(properties) {}

  // `why` explains an upper limit that YCSB does not have.
  template <class T>
  Result<> number(const std::string& key, T& target, std::type_identity_t<T> min,
                  std::type_identity_t<T> max, const char* why = nullptr) {
    const std::optional<std::string> text = take(key);
    if (!text) return {};
    std::string_view digits = *text;
    if (digits.starts_with('+')) digits.remove_prefix(1);
    // Java lets a real number end in the letter of its type.
    if (!std::is_integral_v<T> && digits.size() > 1 && std::strchr("fFdD", digits.back())) {
      digits.remove_suffix(1);
    }
    const char* end = digits.data() + digits.size();
    const auto parsed = std::from_chars(digits.data(), end, target);
    const bool is_number = parsed.ec == std::errc() && parsed.ptr == end;
    if (is_number && target >= min && target <= max) return {};
    return fail(EINVAL, "{} is \"{}\", but must be a {} from {:.10g} to {:.10g}{}{}", key, *text,
                std::is_integral_v<T> ? "whole number" : "number", static_cast<double>(min),
                static_cast<double>(max),
                is_number && target > max && why != nullptr ? fmt::format(", since {}", why) : "",
                advice_on_property(*text));
  }

  // For what YCSB can do and we cannot.
  Result<> only(const std::string& key, const std::string& allowed, const char* why) {
    const std::optional<std::string> text = take(key);
    if (!text || absl::AsciiStrToLower(*text) == allowed) return {};
    return fail(EINVAL, "{} is \"{}\", but the benchmark {}; remove it", key, *text, why);
  }

  // Yields the position of the value among `names`, or `fallback`.
  Result<size_t> choice(const std::string& key, const std::vector<std::string>& names,
                        size_t fallback = 0) {
    const std::optional<std::string> text = take(key);
    if (!text) return fallback;
    const auto found = std::ranges::find(names, absl::AsciiStrToLower(*text));
    if (found != names.end()) return static_cast<size_t>(found - names.begin());
    return fail(EINVAL, "{} is \"{}\", but must be {}{}", key, *text, fmt::join(names, " or "),
                advice_on_property(*text));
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
  TRY(reader.number("fieldcount", spec.field_count, 1, 190, "more overflow an InnoDB row"));
  TRY(reader.number("fieldlength", lengths.max, 1, kMaxTextColumnBytes,
                    "a TEXT column holds no more"));
  TRY(reader.number("minfieldlength", lengths.min, 1, lengths.max));
  TRY_ASSIGN(lengths.distribution,
             reader.distribution("fieldlengthdistribution", Distribution::constant,
                                 Distribution::zipfian));
  TRY(reader.number("zeropadding", spec.zero_padding, 0, 250, "the key is a VARCHAR(255)"));
  TRY_ASSIGN(const size_t order, reader.choice("insertorder", {"hashed", "ordered"}));
  spec.hashed_keys = order == 0;
  return {};
}

Result<> read_run_settings(PropertyReader& reader, YcsbSpec& spec) {
  TRY(reader.number("operationcount", spec.operations, 0, kMaxJavaInt));
  TRY(reader.number("maxexecutiontime", spec.max_seconds, 0, kMaxJavaInt));
  TRY(reader.number("threadcount", spec.clients, 1, kMaxYcsbClients,
                    "the server takes 151 connections by default"));
  size_t verb = 0;
  for (const std::string name : {"read", "update", "insert", "scan", "readmodifywrite"}) {
    TRY(reader.number(name + "proportion", spec.proportions.at(verb++), 0, kMaxJavaInt));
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
  return reader.number("exponential.frac", spec.exponential_fraction, 1e-6, 100);
}

Result<> refuse_other_work(PropertyReader& reader, const YcsbSpec& spec) {
  const std::string java_class = reader.take("workload").value_or(".CoreWorkload");
  if (!java_class.ends_with(".CoreWorkload")) {
    return fail(EINVAL, "workload is \"{}\", but only YCSB's CoreWorkload can be run", java_class);
  }
  TRY(reader.only("target", "0", "does not throttle its clients"));
  TRY(reader.only("maxscanrate", "0", "does not throttle its scans"));
  TRY(reader.only("scanoptimelimit", "0", "does not cut its scans short"));
  TRY(reader.only("insertstart", "0", "loads and uses the whole table"));
  TRY(reader.only("insertcount", std::to_string(spec.records), "loads and uses the whole table"));
  TRY(reader.only("dataintegrity", "false", "does not verify the values that it reads"));
  return {};
}

}  // namespace

uint64_t YcsbSpec::most_operations() const {
  // A guess, which only the estimates of space and time use.
  constexpr uint64_t kMostOperationsPerSecond = 10'000;
  const uint64_t in_time = max_seconds * kMostOperationsPerSecond;
  if (operations == 0) return in_time;
  return max_seconds == 0 ? operations : std::min(operations, in_time);
}

Result<YcsbSpec> ycsb_spec_from(Properties properties) {
  if (const auto lengths = properties.find("fieldlengthdistribution");
      lengths != properties.end() && lengths->second == "histogram") {
    return fail(EINVAL,
                "fieldlengthdistribution is \"histogram\", but the benchmark reads no histogram; "
                "use constant, uniform or zipfian");
  }
  YcsbSpec spec;
  PropertyReader reader(properties);
  TRY(read_table_settings(reader, spec));
  TRY(read_run_settings(reader, spec));
  if (spec.records == 0) return fail(EINVAL, "recordcount is missing; add recordcount=N");
  if (spec.operations == 0 && spec.max_seconds == 0) {
    return fail(EINVAL,
                "operationcount is 0 or missing, so the run would never end; add operationcount=N "
                "or maxexecutiontime=SECONDS");
  }
  if (spec.all_proportions() == 0) {
    return fail(EINVAL, "every proportion is 0; raise readproportion or another");
  }
  TRY(refuse_other_work(reader, spec));
  for (const auto& entry : properties) {
    if (!is_harmless_property(entry.first)) spec.unknown_properties.push_back(entry.first);
  }
  return spec;
}

}  // namespace barefs::bench
