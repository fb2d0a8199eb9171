// The side-by-side runner.
//
// In each repeat, each stack is prepared for each dataset and state, with the flash's timing off,
// and its image is put aside. So the spread includes how one ageing differs from the next. Every
// run starts from a new copy of the image, so that no run inherits from another. The stacks take
// turns, in the opposite order on every other repeat.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "bench/results.h"
#include "bench/workload.h"
#include "device-emu/profile.h"

namespace barefs::bench {

struct Case {
  Workload workload;
  State state = State::fresh;
};

struct Experiment {
  std::string program;  // The barefs executable.
  emu::ProfileChoice flash;
  std::vector<Stack> stacks;  // The first is compared with each of the others.
  std::vector<Case> cases;
  uint32_t repeats = 1;

  // Where images lie. By default in memory if there is room, first of all for the one in use, so
  // that the host's disk has no part in the figures.
  std::optional<std::string> scratch_directory;

  // Where prepared images are kept from one experiment to the next. By default they are not.
  std::optional<std::string> cache_directory;
};

// Whether the stack "ideal" is among its stacks.
bool has_bound(const Experiment& experiment);

// Each workload in each state, but those on untimed flash only fresh.
std::vector<Case> cases_of(const std::vector<Workload>& workloads,
                           const std::vector<State>& states);

// Checks that the experiment can run, and runs it, adding to `results`. `save` is called after each
// run. Whether it ends well or not, nothing is left mounted or running.
Result<> run_experiment(const Experiment& experiment, Results& results,
                        const std::function<Result<>()>& save);

}  // namespace barefs::bench
