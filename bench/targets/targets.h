// Measures barefs against its targets for speed, wear and scale.
#pragma once

#include <functional>

#include "bench/targets/target_plan.h"

namespace barefs::bench {

// Adds to results.targets, and calls `save` whenever there is more. A missed target is no error.
Result<> measure_targets(const TargetPlan& plan, Results& results,
                         const std::function<Result<>()>& save);

}  // namespace barefs::bench
