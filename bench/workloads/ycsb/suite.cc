#include "bench/workloads/ycsb/suite.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "base/log.h"
#include "base/try.h"
#include "bench/workloads/ycsb/footprint.h"
#include "bench/workloads/ycsb/table.h"
#include "bench/workloads/ycsb/workload_files.h"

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

Result<YcsbSpec> spec_with_overrides(Properties properties, const WorkloadChoice& choice) {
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
  if (!choice.ycsb_clients.empty()) properties.erase("threadcount");
  return ycsb_spec_from(properties);
}

void warn_of_unknown_properties(const YcsbSpec& spec) {
  for (const std::string& key : spec.unknown_properties) {
    log(Severity::warning, "the YCSB property \"{}\" is not known here, and has no effect", key);
  }
}

// The same for every workload on a table, since they share its prepared images.
YcsbSpec warm_up_for(const YcsbSpec& table, uint64_t updates) {
  YcsbSpec spec =
      ycsb_spec_from(parse_properties(fmt::format("recordcount={}\n{}updateproportion=1",
                                                  table.records, kCommonProperties)))
          .value();
  spec.operations = updates;
  spec.field_count = table.field_count;
  spec.field_lengths = table.field_lengths;
  spec.hashed_keys = table.hashed_keys;
  spec.zero_padding = table.zero_padding;
  return spec;
}

Dataset ycsb_dataset(const YcsbSpec& spec, const ServerProgram& server, uint64_t warm_up) {
  const Lengths& lengths = spec.field_lengths;
  Dataset dataset{
      .name = fmt::format("{} YCSB records", spec.records),
      .recipe = fmt::format("ycsb {} {} {} {} {} {} {}\n{}\n{}", spec.records, spec.field_count,
                            static_cast<int>(lengths.distribution), lengths.min, lengths.max,
                            spec.hashed_keys, spec.zero_padding, server.name(),
                            fmt::join(server.options_that_shape_data(), "\n")),
      .estimated_bytes = ycsb_loaded_bytes(spec, server),
      .build = std::bind_front(load_ycsb_table, spec, server)};
  if (warm_up == 0) return dataset;
  const YcsbSpec updates = warm_up_for(spec, warm_up);
  dataset.recipe += fmt::format("\nwarm-up {} {}", warm_up, fmt::join(server.options, " "));
  dataset.estimated_bytes += ycsb_growth_bytes(updates, server);
  dataset.warm_up = std::bind_front(warm_up_ycsb_table, updates, server);
  return dataset;
}

// Without the number of clients.
WorkloadLabel ycsb_label(const std::string& name, const std::string& mix, const YcsbSpec& spec,
                         const ServerProgram& server) {
  const std::string work = spec.operations > 0
                               ? fmt::format("{} operations", spec.operations)
                               : fmt::format("operations for {} s", spec.max_seconds);
  std::string description =
      fmt::format("{}: {} on {} records in {}", mix, work, spec.records, server.name());
  if (spec.operations > 0 && spec.max_seconds > 0) {
    description += fmt::format(", for at most {} s", spec.max_seconds);
  }
  if (!server.options.empty())
    description += fmt::format(", with {}", fmt::join(server.options, " "));
  return {.suite = "ycsb", .name = name, .description = description};
}

// Says so if a run of the workload "published" is not the experiment that was published.
void note_departures(const YcsbSpec& published, YcsbSpec spec, const ServerProgram& server,
                     WorkloadLabel& label) {
  const bool is_scaled = spec.records != published.records ||
                         spec.operations != published.operations || spec.max_seconds > 0;
  // The paper gives no number of clients.
  spec.clients = published.clients;
  spec.records = published.records;
  spec.operations = published.operations;
  spec.max_seconds = published.max_seconds;
  spec.unknown_properties.clear();
  const bool has_other_work = spec != published;
  if (!is_scaled && !has_other_work && server.options.empty()) return;
  label.variant = is_scaled ? "scaled" : "modified";
  label.description += fmt::format(
      "{}. This is a {} form of the published experiment, which runs {} operations on {} records "
      "to their end, at the server's defaults.",
      has_other_work ? ", and with other YCSB properties (see the command)" : "", label.variant,
      published.operations, published.records);
}

void add_for_each_client_count(WorkloadLabel label, const YcsbSpec& spec,
                               const ServerProgram& server, const WorkloadChoice& choice,
                               std::vector<Workload>& workloads) {
  std::vector<uint32_t> counts = choice.ycsb_clients;
  if (counts.empty() && spec.clients > 0) counts = {static_cast<uint32_t>(spec.clients)};
  if (counts.empty()) counts = {1, 8};

  const std::string options = fmt::to_string(fmt::join(server.options, " "));
  if (choice.ycsb_warm_up > 0) {
    if (label.name == "published" && label.variant.empty()) label.variant = "modified";
    if (!label.description.ends_with('.')) label.description += '.';
    label.description += fmt::format(
        " Each stack on flash first took {} updates that were not timed.", choice.ycsb_warm_up);
  }
  for (const uint32_t clients : counts) {
    double seconds =
        static_cast<double>(spec.most_operations()) / (700 * std::min(4.0, 1.0 * clients));
    if (spec.max_seconds > 0) seconds = std::min(seconds, static_cast<double>(spec.max_seconds));
    label.clients = clients;
    workloads.push_back(
        {.label = label,
         .dataset = ycsb_dataset(spec, server, choice.ycsb_warm_up),
         .growth_bytes = ycsb_growth_bytes(spec, server),
         .guessed_seconds = 1 + seconds,
         .run = std::bind_front(run_ycsb, spec, server, clients),
         .settings = {{"database server", fmt::format("{} ({})", server.name(), server.path)},
                      {"server options", options.empty() ? "none" : options}}});
  }
}

}  // namespace

Result<std::vector<Workload>> stock_ycsb_workloads(const WorkloadChoice& choice,
                                                   const ServerProgram& server) {
  // Both tables are larger than InnoDB's buffer pool of 128 MiB.
  constexpr uint64_t kPublishedRecords = 750'000;
  const uint64_t records = choice.quick ? 100'000 : kPublishedRecords;
  std::vector<Workload> workloads;
  for (const StockYcsb& stock : kStockYcsb) {
    const auto properties_for = [&stock](uint64_t count) {
      return parse_properties(
          fmt::format("recordcount={}\n{}{}", count, kCommonProperties, stock.properties));
    };
    TRY_ASSIGN(const YcsbSpec spec, spec_with_overrides(properties_for(records), choice));
    if (workloads.empty() && choice.ycsb_files.empty()) warn_of_unknown_properties(spec);
    WorkloadLabel label = ycsb_label(stock.name, stock.description, spec, server);
    if (label.name == "published") {
      TRY_ASSIGN(const YcsbSpec published,
                 spec_with_overrides(properties_for(kPublishedRecords), {}));
      note_departures(published, spec, server, label);
    }
    add_for_each_client_count(label, spec, server, choice, workloads);
  }
  return workloads;
}

Result<std::vector<Workload>> ycsb_workloads_from_files(const WorkloadChoice& choice,
                                                        const ServerProgram& server) {
  TRY_ASSIGN(const std::vector<WorkloadFiles> groups, read_workload_files(choice.ycsb_files));
  std::vector<Workload> workloads;
  for (const WorkloadFiles& files : groups) {
    const std::string paths = fmt::to_string(fmt::join(files.paths, " + "));
    TRY_ASSIGN(const YcsbSpec spec,
               with_context(paths, spec_with_overrides(files.properties, choice)));
    warn_of_unknown_properties(spec);
    add_for_each_client_count(ycsb_label(files.name(), paths, spec, server), spec, server, choice,
                              workloads);
  }
  return workloads;
}

}  // namespace barefs::bench
