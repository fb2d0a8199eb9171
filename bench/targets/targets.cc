#include "bench/targets/targets.h"

#include <fmt/format.h>

#include <algorithm>

#include "base/try.h"
#include "bench/sweep/sweep.h"
#include "bench/targets/cleaning.h"
#include "bench/targets/full_board.h"
#include "bench/targets/rocksdb.h"
#include "bench/targets/scale.h"
#include "bench/targets/setups.h"

namespace barefs::bench {
namespace {

using MeasureRows = std::function<Result<std::vector<TargetRow>>(const Heartbeat&)>;

// Each in the order of its first setup, but the bound last.
std::vector<Stack> stacks_of_all(const std::vector<TargetSetup>& setups) {
  std::vector<Stack> all;
  for (const TargetSetup& setup : setups) {
    for (const Stack& stack : setup.experiment.stacks) {
      if (std::ranges::count(all, stack.name, &Stack::name) > 0) continue;
      all.insert(std::ranges::find_if(all, &Stack::is_bound), stack);
    }
  }
  return all;
}

// The parts that need neither fio nor a database server.
std::vector<Step> own_steps(const TargetPlan& plan,
                            const std::function<Result<>(const std::vector<TargetRow>&)>& keep) {
  const bool quick = plan.workloads.quick;
  const Scale scale = quick ? Scale{16 * kGiB, 10'000} : Scale{512 * kGiB, 100'000};
  std::vector<Step> steps;
  const auto add = [&](const char* part, const char* label, double seconds, MeasureRows measure) {
    if (!plan.has_part(part)) return;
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
  TRY_ASSIGN(const std::vector<TargetSetup> setups, target_setups(plan));
  const auto keep = [&](const std::vector<TargetRow>& rows) {
    results.targets.insert(results.targets.end(), rows.begin(), rows.end());
    return save();
  };

  results.stacks = stacks_of_all(setups);
  for (const TargetSetup& setup : setups) TRY(check_point(setup.experiment));
  for (const TargetSetup& setup : setups) {
    const size_t earlier_rows = results.targets.size();
    TRY(run_point(setup.experiment, results, [&] {
      results.targets.resize(earlier_rows);
      return keep(setup.judge(results));
    }));
  }
  return run_steps(own_steps(plan, keep));
}

}  // namespace barefs::bench
