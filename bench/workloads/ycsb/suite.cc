#include "bench/workloads/ycsb/suite.h"

#include <algorithm>
#include <array>

#include "base/log.h"
#include "base/text_file.h"
#include "base/try.h"
#include "bench/workloads/ycsb/table.h"

namespace barefs::bench {
namespace {

struct StockYcsb {
  const char* name;
  const char* description;
  const char* properties;  // On top of kCommonProperties.
};

constexpr const char* kCommonProperties =
    "operationcount=20000\nrequestdistribution=zipfian\nreadproportion=0\nupdateproportion=0\n";

constexpr auto kStockYcsb = std::to_array<StockYcsb>({
    {"published", "Zipfian updates", "updateproportion=1\noperationcount=200000"},
    {"a", "Half reads, half updates", "readproportion=0.5\nupdateproportion=0.5"},
    {"b", "95% reads, 5% updates", "readproportion=0.95\nupdateproportion=0.05"},
    {"c", "Reads", "readproportion=1"},
    {"d", "95% reads of recent rows, 5% inserts",
     "readproportion=0.95\ninsertproportion=0.05\nrequestdistribution=latest"},
    {"e", "95% short scans, 5% inserts",
     "scanproportion=0.95\ninsertproportion=0.05\nmaxscanlength=100"},
    {"f", "Half reads, half read-modify-writes",
     "readproportion=0.5\nreadmodifywriteproportion=0.5"},
});

Result<YcsbSpec> spec_with_overrides(const std::string& text, const WorkloadChoice& choice) {
  Properties properties = parse_properties(text);
  if (choice.time_limit) {
    properties["maxexecutiontime"] =
        std::to_string(std::chrono::ceil<std::chrono::seconds>(*choice.time_limit).count());
  }
  for (const std::string& setting : choice.ycsb_settings) {
    if (setting.find('=') == std::string::npos) {
      return fail(EINVAL, "\"{}\" is not KEY=VALUE, as in -p recordcount=1000", setting);
    }
    for (const auto& [key, value] : parse_properties(setting)) properties[key] = value;
  }
  return ycsb_spec_from(properties);
}

void warn_of_unknown_properties(const YcsbSpec& spec) {
  for (const std::string& key : spec.unknown_properties) {
    log(Severity::warning, "the YCSB property \"{}\" is not known, and has no effect", key);
  }
}

Dataset ycsb_dataset(const YcsbSpec& spec) {
  constexpr uint64_t kLogAndSystemBytes = 120 * kMiB;
  const Lengths& lengths = spec.field_lengths;
  return {.name = fmt::format("{} YCSB records", spec.records),
          .recipe = fmt::format("ycsb {} {} {} {} {} {} {}", spec.records, spec.field_count,
                                static_cast<int>(lengths.distribution), lengths.min, lengths.max,
                                spec.hashed_keys, spec.zero_padding),
          .estimated_bytes = ycsb_table_bytes(spec, spec.records) + kLogAndSystemBytes,
          .build = [spec](const std::string& directory, const Heartbeat& heartbeat) {
            return load_ycsb_table(spec, directory, heartbeat);
          }};
}

void add_for_each_client_count(const std::string& name, const std::string& mix,
                               const YcsbSpec& spec, const WorkloadChoice& choice,
                               std::vector<Workload>& workloads) {
  constexpr uint64_t kUndoAndTemporaryBytes = 32 * kMiB;
  std::vector<uint32_t> counts = choice.ycsb_clients;
  if (counts.empty() && spec.clients > 0) counts = {static_cast<uint32_t>(spec.clients)};
  if (counts.empty()) counts = {1, 8};

  const auto operations = static_cast<double>(spec.operations);
  const auto inserts = static_cast<uint64_t>(operations * spec.proportion_of(YcsbVerb::insert));
  std::string description =
      fmt::format("{}: {} operations on {} records in MariaDB", mix, spec.operations, spec.records);
  if (spec.max_seconds > 0) description += fmt::format(", for at most {} s", spec.max_seconds);
  for (const uint32_t clients : counts) {
    double seconds = operations / (700 * std::min(4.0, 1.0 * clients));
    if (spec.max_seconds > 0) seconds = std::min(seconds, static_cast<double>(spec.max_seconds));
    workloads.push_back(
        {.label = {.suite = "ycsb", .name = name, .description = description, .clients = clients},
         .dataset = ycsb_dataset(spec),
         .growth_bytes = ycsb_table_bytes(spec, inserts) + kUndoAndTemporaryBytes,
         .guessed_seconds = 1 + seconds,
         .run = [spec, clients](const Trial& trial) { return run_ycsb(spec, clients, trial); }});
  }
}

}  // namespace

Result<std::vector<Workload>> stock_ycsb_workloads(const WorkloadChoice& choice) {
  // Both tables are larger than InnoDB's buffer pool of 128 MiB.
  const uint64_t records = choice.quick ? 100'000 : 750'000;
  std::vector<Workload> workloads;
  for (const StockYcsb& stock : kStockYcsb) {
    const std::string text =
        fmt::format("recordcount={}\n{}{}", records, kCommonProperties, stock.properties);
    TRY_ASSIGN(const YcsbSpec spec, spec_with_overrides(text, choice));
    if (workloads.empty() && choice.ycsb_files.empty()) warn_of_unknown_properties(spec);
    add_for_each_client_count(stock.name, stock.description, spec, choice, workloads);
  }
  return workloads;
}

Result<std::vector<Workload>> ycsb_workloads_from_file(const std::string& path,
                                                       const WorkloadChoice& choice) {
  TRY_ASSIGN(const std::string text, read_text_file(path));
  const Result<YcsbSpec> spec = spec_with_overrides(text, choice);
  if (!spec) return fail(spec.error().code, "{}: {}", path, spec.error().describe());
  warn_of_unknown_properties(*spec);
  std::vector<Workload> workloads;
  add_for_each_client_count(path.substr(path.rfind('/') + 1), path, *spec, choice, workloads);
  return workloads;
}

}  // namespace barefs::bench
