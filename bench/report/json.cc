#include <nlohmann/json.hpp>

#include "base/json_text.h"
#include "bench/metrics.h"
#include "bench/report/caveats.h"
#include "bench/report/report.h"
#include "bench/steady_cleaning.h"
#include "daemon/trace/trace_requests.h"

namespace barefs::bench {
namespace {

using ResultsJson = nlohmann::ordered_json;

ResultsJson json_of_run(const Run& run) {
  const Measurement& measured = run.measurement;
  const auto of_flash = [&run](uint64_t count) {
    return run.usage.has_flash ? ResultsJson(count) : ResultsJson();
  };
  const std::optional<bool> is_steady = reached_steady_cleaning(run);
  ResultsJson json{{"operations", measured.operations},
                   {"seconds", measured.seconds},
                   {"host_bytes_written", run.usage.host_bytes_written},
                   {"pages_read", of_flash(run.usage.pages_read)},
                   {"pages_programmed", of_flash(run.usage.pages_programmed)},
                   {"blocks_erased", of_flash(run.usage.blocks_erased)},
                   {"bytes_moved", of_flash(run.usage.bytes_moved)},
                   {"steady_cleaning", is_steady ? ResultsJson(*is_steady) : ResultsJson()}};
  json["rounds"] = run.rounds;
  if (const auto& counts = measured.requests) {
    json["requests"] = {{"reads", counts->reads},
                        {"writes", counts->writes},
                        {"flushes", counts->flushes},
                        {"bytes_read", counts->bytes_read},
                        {"bytes_written", counts->bytes_written}};
  }
  for (const Metric& metric : all_metrics()) json[metric.key] = metric.of(run);  // NaN is null.
  for (size_t cause = 0; cause < kCauseNames.size(); ++cause) {
    json["pages_programmed_by_cause"][std::string(kCauseNames.at(cause))] =
        of_flash(run.usage.pages_programmed_by_cause.at(cause));
  }
  json["latency_by_cause"] = ResultsJson::parse(daemon::json_of(run.splits).dump());
  json["timeline"] = {{"step_seconds", measured.timeline_step_seconds},
                      {"operations_per_s", measured.timeline}};
  return json;
}

ResultsJson json_of_stack(const CaseResults& one, size_t stack) {
  ResultsJson summary = ResultsJson::object();
  ResultsJson ratios = ResultsJson::object();
  ResultsJson runs = ResultsJson::array();
  for (const Metric& metric : all_metrics()) {
    const auto spread = spread_of(metric, one.runs[stack]);
    if (!spread) continue;
    summary[metric.key] = {{"mean", spread->mean}, {"min", spread->min}, {"max", spread->max}};
    // Scripts rely on these keys, so a ratio over unequal work is flagged here, and not withheld.
    const auto first = spread_of(metric, one.runs[0]);
    const auto ratio = first ? ratio_of(*first, *spread) : std::nullopt;
    if (stack == 0 || !ratio) continue;
    ratios[metric.key] = {
        {"value", ratio->value}, {"low", nullptr}, {"high", nullptr}, {"no_difference", nullptr}};
    if (const auto& interval = ratio->interval) {
      ratios[metric.key].update({{"low", interval->low},
                                 {"high", interval->high},
                                 {"no_difference", ratio->shows_no_difference()}});
    }
  }
  for (const Run& run : one.runs[stack]) runs.push_back(json_of_run(run));
  return {{"summary", summary},
          {"equal_operations", did_equal_work(one, 0, stack)},
          {"first_stack_over_this", ratios},
          {"runs", runs}};
}

ResultsJson json_of_case(const Results& results, const CaseResults& one) {
  const WorkloadLabel& workload = one.workload;
  ResultsJson json{
      {"suite", workload.suite},
      {"workload", workload.name},
      {"description", workload.description},
      {"variant", workload.variant.empty() ? ResultsJson() : ResultsJson(workload.variant)},
      {"caveats", caveats_of(results, one)},
      {"clients", workload.clients},
      {"state", name_of(one.state)},
      {"timed_flash", workload.timed_flash},
      {"point", ResultsJson::object()}};
  for (const auto& [key, value] : one.coordinates) json["point"][key] = value;
  for (size_t stack = 0; stack < results.stacks.size(); ++stack) {
    json["stacks"][results.stacks[stack].name] = json_of_stack(one, stack);
  }
  return json;
}

ResultsJson json_of_target(const TargetRow& target) {
  return {{"measure", target.measure},
          {"value", target.value ? ResultsJson(*target.value) : ResultsJson()},
          {"bound", target.bound == TargetRow::Bound::at_least ? "at_least" : "at_most"},
          {"limit", target.limit},
          {"unit", target.unit.substr(target.unit.starts_with(' ') ? 1 : 0)},
          {"met", target.is_met()},
          {"detail", target.detail}};
}

ResultsJson json_of_study(const Study& study) {
  ResultsJson json{{"title", study.title}, {"note", study.note}, {"unit", study.chart_unit}};
  for (const Study::Row& row : study.rows) {
    for (size_t column = 0; column < study.columns.size(); ++column) {
      json["rows"][row.label][study.columns[column]] = row.figures.at(column);
    }
  }
  return json;
}

}  // namespace

std::string results_as_json(const Results& results) {
  ResultsJson json{{"format", "barefs-bench"},
                   {"version", 1},
                   {"status", results.status},
                   {"error", results.error.empty() ? ResultsJson() : ResultsJson(results.error)},
                   {"warnings", results.warnings},
                   {"settings", ResultsJson::object()},
                   {"stacks", ResultsJson::array()},
                   {"varied", results.varied},
                   {"clean_fscks", results.clean_fscks},
                   {"targets", ResultsJson::array()},
                   {"studies", ResultsJson::array()},
                   {"cases", ResultsJson::array()}};
  for (const auto& [name, value] : results.settings) json["settings"][name] = value;
  for (const Stack& stack : results.stacks) {
    json["stacks"].push_back(
        {{"name", stack.name}, {"description", stack.description}, {"is_bound", stack.is_bound}});
  }
  for (const TargetRow& target : results.targets) json["targets"].push_back(json_of_target(target));
  for (const Study& study : results.studies) json["studies"].push_back(json_of_study(study));
  for (const CaseResults& one : results.cases) {
    if (one.has_runs()) json["cases"].push_back(json_of_case(results, one));
  }
  return json_text(std::move(json)) + "\n";
}

}  // namespace barefs::bench
