#include "bench/sweep/sweep.h"

#include <algorithm>

#include "base/try.h"
#include "bench/runner/experiment.h"
#include "bench/runner/workspace.h"
#include "bench/virtual/virtual_experiment.h"

namespace barefs::bench {
namespace {

// Where points differ in a setting, the first one's is kept.
void take_in_remarks(const Results& point, Results& all) {
  for (const auto& setting : point.settings) {
    const auto has_name = [&](const auto& other) { return other.first == setting.first; };
    if (std::ranges::none_of(all.settings, has_name)) all.settings.push_back(setting);
  }
  for (const std::string& warning : point.warnings) {
    if (std::ranges::count(all.warnings, warning) == 0) all.warnings.push_back(warning);
  }
}

Result<> check_without_context(const Experiment& point) {
  if (point.is_virtual) return check_virtual_experiment(point);
  TRY(Workspace::open(point, batches_of(point)));
  return {};
}

// With a list of runs for each of `all`'s stacks.
CaseResults among_all_stacks(CaseResults one, const Results& own, const Results& all) {
  std::vector<std::vector<Run>> runs(all.stacks.size());
  for (size_t i = 0; i < one.runs.size(); ++i) {
    runs.at(all.stack_named(own.stacks[i].name).value_or(runs.size())) = std::move(one.runs[i]);
  }
  one.runs = std::move(runs);
  return one;
}

}  // namespace

Result<> check_point(const Experiment& point) {
  return with_context(text_of_coordinates(point.coordinates), check_without_context(point));
}

Result<> run_point(const Experiment& point, Results& all, const std::function<Result<>()>& save) {
  const size_t earlier_cases = all.cases.size();
  const uint32_t earlier_fscks = all.clean_fscks;
  Results own;
  const auto take_in = [&] {
    all.cases.resize(earlier_cases);
    for (const CaseResults& one : own.cases) all.cases.push_back(among_all_stacks(one, own, all));
    all.clean_fscks = earlier_fscks + own.clean_fscks;
    take_in_remarks(own, all);
  };
  const auto run = point.is_virtual ? run_virtual_experiment : run_experiment;
  const Result<> outcome = run(point, own, [&] {
    take_in();
    return save();
  });
  take_in();
  return outcome;
}

Result<uint64_t> usable_bytes_of(const Experiment& experiment) {
  return experiment.is_virtual ? virtual_usable_bytes(experiment) : usable_bytes_in(experiment);
}

Result<> run_sweep(const std::vector<Experiment>& points, const std::vector<Stack>& stacks,
                   Results& results, const std::function<Result<>()>& save) {
  const Experiment& first = points.at(0);
  results.stacks = stacks;
  results.is_virtual = first.is_virtual;
  for (const Coordinate& coordinate : first.coordinates) results.varied.push_back(coordinate.key);
  if (!results.varied.empty()) {
    results.settings.emplace_back(
        "sweep", fmt::format("{} points; the settings here are those of the first, {}",
                             points.size(), text_of_coordinates(first.coordinates)));
    for (const Experiment& point : points) TRY(check_point(point));
  }
  for (const Experiment& point : points) TRY(run_point(point, results, save));
  return {};
}

}  // namespace barefs::bench
