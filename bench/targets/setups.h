// The experiments of `barefs bench targets`: which workloads run on which stacks and flash.
#pragma once

#include <functional>
#include <vector>

#include "bench/targets/comparisons.h"
#include "bench/targets/target_plan.h"

namespace barefs::bench {

struct TargetSetup {
  Experiment experiment;

  // It is given the results of all setups so far.
  std::function<TargetRows(const Results&)> judge;
};

// Those of the plan's parts, in the order in which they must run.
Result<std::vector<TargetSetup>> target_setups(const TargetPlan& plan);

std::vector<Stack> barefs_and_baselines(const emu::Profile& profile);

}  // namespace barefs::bench
