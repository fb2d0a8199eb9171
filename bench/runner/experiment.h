// The side-by-side runner.
//
// In each repeat, each stack is prepared for each dataset and state, with the flash's timing off,
// and its image is put aside. So the spread includes how one ageing differs from the next. Every
// run starts from a new copy of the image, so that no run inherits from another. The stacks take
// turns, in the opposite order on every other repeat.
#pragma once

#include <functional>
#include <vector>

#include "bench/runner/plan.h"

namespace barefs::bench {

// Each workload in each state, but those on untimed flash only fresh.
std::vector<Case> cases_of(const std::vector<Workload>& workloads,
                           const std::vector<State>& states);

// Gives `results` the experiment's stacks, its cases without runs, and its settings.
void begin_results(const Experiment& experiment, const emu::Profile& profile, uint64_t usable_bytes,
                   Results& results);

// Checks that the experiment can run, and runs it, adding to `results`. `save` is called after each
// run. Whether it ends well or not, nothing is left mounted or running.
Result<> run_experiment(const Experiment& experiment, Results& results,
                        const std::function<Result<>()>& save);

}  // namespace barefs::bench
