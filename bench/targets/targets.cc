#include "bench/targets/targets.h"

#include <fmt/format.h>

#include <algorithm>

#include "base/try.h"
#include "bench/runner/stack.h"
#include "bench/targets/cleaning.h"
#include "bench/targets/comparisons.h"
#include "bench/targets/full_board.h"
#include "bench/targets/rocksdb.h"
#include "bench/targets/scale.h"

namespace barefs::bench {
namespace {

using MeasureRows = std::function<Result<std::vector<TargetRow>>(const Heartbeat&)>;

bool has_part(const TargetPlan& plan, std::string_view part) {
  return std::ranges::count(plan.parts, part) > 0;
}

std::vector<Stack> barefs_and_baselines(const emu::Profile& profile) {
  std::vector<Stack> stacks = default_stacks("ext4", profile);
  std::erase_if(stacks, [](const Stack& stack) { return stack.name == kBarefsUncompressed; });
  return stacks;
}

Result<Experiment> against_baselines(const TargetPlan& plan) {
  Experiment experiment = plan.experiment;
  experiment.stacks = barefs_and_baselines(plan.profile);
  if (!has_part(plan, "ycsb") && !has_part(plan, "others")) return experiment;
  WorkloadChoice choice = plan.workloads;
  choice.suites = {"ycsb", "fio", "files"};
  if (!has_part(plan, "others")) choice.names = {"published"};
  TRY_ASSIGN(const std::vector<Workload> workloads, choose_workloads(choice));
  for (const Case& candidate : cases_of(workloads, {State::fresh, State::aged})) {
    const WorkloadLabel& label = candidate.workload.label;
    const bool is_headline = label.name == "published" && candidate.state == State::aged;
    const bool is_other =
        !label.timed_flash || std::ranges::count(plan.states, candidate.state) > 0;
    if (is_headline ? has_part(plan, "ycsb") : is_other && has_part(plan, "others")) {
      experiment.cases.push_back(candidate);
    }
  }
  return experiment;
}

Result<Experiment> against_flash(const TargetPlan& plan) {
  Experiment experiment = plan.experiment;
  TRY_ASSIGN(experiment.stacks, stacks_named({kBarefs}, "ext4", plan.profile));
  if (!has_part(plan, "flash")) return experiment;
  WorkloadChoice choice = plan.workloads;
  choice.suites = {"fio"};
  choice.names = {"sync-write", "seq-write", "seq-read", "random-read"};
  TRY_ASSIGN(const std::vector<Workload> workloads, choose_workloads(choice));
  experiment.cases = cases_of(workloads, {State::fresh});
  return experiment;
}

// The parts that need neither fio nor a database server.
std::vector<Step> own_steps(const TargetPlan& plan,
                            const std::function<Result<>(const std::vector<TargetRow>&)>& keep) {
  const bool quick = plan.workloads.quick;
  const Scale scale = quick ? Scale{16 * kGiB, 10'000} : Scale{512 * kGiB, 100'000};
  std::vector<Step> steps;
  const auto add = [&](const char* part, const char* label, double seconds, MeasureRows measure) {
    if (!has_part(plan, part)) return;
    steps.push_back({label, part, quick ? seconds / 10 : seconds,
                     [keep, measure](const Heartbeat& heartbeat) -> Result<> {
                       TRY_ASSIGN(const std::vector<TargetRow> rows, measure(heartbeat));
                       return keep(rows);
                     }});
  };
  Experiment databases = plan.experiment;
  databases.stacks = barefs_and_baselines(plan.profile);
  if (!databases.flash.size) databases.flash.size = "2G";
  add("rocksdb", "db_bench", 300, std::bind_front(measure_rocksdb, databases));
  add("scale", "a large board with many files", 90,
      std::bind_front(measure_scale, plan.experiment, scale));
  add("cleaning", "cleaning, in virtual time", 250,
      std::bind_front(measure_cleaning, plan.profile));
  add("full-board", "filling a large board, in virtual time", 600,
      std::bind_front(measure_full_board, plan.profile, scale));
  return steps;
}

}  // namespace

Result<> measure_targets(const TargetPlan& plan, Results& results,
                         const std::function<Result<>()>& save) {
  for (const std::string& part : plan.parts) {
    if (std::ranges::count(kTargetParts, part) > 0) continue;
    return fail(EINVAL, "there is no part \"{}\"; choose from {}", part,
                fmt::join(kTargetParts, ", "));
  }
  TRY_ASSIGN(const Experiment comparison, against_baselines(plan));
  TRY_ASSIGN(const Experiment alone, against_flash(plan));
  const auto keep = [&](const std::vector<TargetRow>& rows) {
    results.targets.insert(results.targets.end(), rows.begin(), rows.end());
    return save();
  };

  if (!comparison.cases.empty()) {
    TRY(run_experiment(comparison, results, [&] {
      results.targets = targets_against_baselines(results);
      return save();
    }));
  }
  if (!alone.cases.empty()) {
    Results of_barefs;
    TRY(run_experiment(alone, of_barefs, [] { return Result<>(); }));
    TRY_ASSIGN(const std::vector<TargetRow> rows, targets_against_flash(of_barefs, plan.profile));
    TRY(keep(rows));
  }
  return run_steps(own_steps(plan, keep));
}

}  // namespace barefs::bench
