// The side-by-side runner on the virtual clock: barefs without FUSE against the bare FTL.
//
// It needs no root, mount or image, and a seed gives the same figures on any machine. Each run has
// a stack of its own, which is filled and aged as a mounted one would be.
#pragma once

#include <functional>
#include <vector>

#include "bench/runner/plan.h"

namespace barefs::bench {

// Describes the stacks as they run here. Fails for one that cannot.
Result<> make_stacks_virtual(std::vector<Stack>& stacks);

// What a blank barefs volume of the experiment offers.
Result<uint64_t> virtual_usable_bytes(const Experiment& experiment);

// Whether every stack can be made, and holds the data.
Result<> check_virtual_experiment(const Experiment& experiment);

// As run_experiment(). Every workload must have a playback.
Result<> run_virtual_experiment(const Experiment& experiment, Results& results,
                                const std::function<Result<>()>& save);

}  // namespace barefs::bench
