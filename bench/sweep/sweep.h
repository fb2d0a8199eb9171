// Runs an experiment for each point of a sweep, on either clock, and gathers the results.
#pragma once

#include <functional>
#include <vector>

#include "bench/runner/plan.h"

namespace barefs::bench {

// What a blank barefs volume of the experiment offers.
Result<uint64_t> usable_bytes_of(const Experiment& experiment);

// Every point is checked before the first is run. All have stacks of the same names, and `stacks`
// describes those apart from what is varied. `save` is called after each run.
Result<> run_sweep(const std::vector<Experiment>& points, const std::vector<Stack>& stacks,
                   Results& results, const std::function<Result<>()>& save);

// The two steps of that, for experiments that differ in more than a setting. A point's stacks must
// be among those of `all`, by their names.
Result<> check_point(const Experiment& point);
Result<> run_point(const Experiment& point, Results& all, const std::function<Result<>()>& save);

}  // namespace barefs::bench
