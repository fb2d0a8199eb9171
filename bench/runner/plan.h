// What an experiment is to run: which workloads, on which stacks and flash, and how often.
#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "bench/results.h"
#include "device-emu/profile.h"

namespace barefs::bench {

struct Case {
  Workload workload;
  State state = State::fresh;
};

struct Experiment {
  // Whether the stack "ideal" is among its stacks.
  [[nodiscard]] bool has_bound() const { return std::ranges::any_of(stacks, &Stack::is_bound); }

  std::string program;  // The barefs executable.
  emu::ProfileChoice flash;
  std::vector<Stack> stacks;  // The first is compared with each of the others.
  std::vector<Case> cases;
  uint32_t repeats = 1;
  std::string output_directory;  // For what a user's program prints.

  // Where images lie. By default in memory if there is room, first of all for the one in use, so
  // that the host's disk has no part in the figures.
  std::optional<std::string> scratch_directory;

  // Where prepared images are kept from one experiment to the next. By default they are not.
  std::optional<std::string> cache_directory;
};

}  // namespace barefs::bench
