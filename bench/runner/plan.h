// What an experiment is to run: which workloads, on which stacks and flash, and how often.
#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "base/random.h"
#include "bench/results.h"
#include "bench/runner/ageing.h"
#include "device-emu/profile.h"

namespace barefs::bench {

struct Case {
  Workload workload;
  State state = State::fresh;
};

struct Experiment {
  // Whether the stack "ideal" is among its stacks.
  [[nodiscard]] bool has_bound() const { return std::ranges::any_of(stacks, &Stack::is_bound); }

  // The same for every stack within a repeat.
  [[nodiscard]] uint64_t seed_of(uint32_t repeat) const {
    return Random(flash.seed.value_or(0) + repeat).next();
  }

  // The volume whose usable space the fill is a share of, on every stack.
  [[nodiscard]] Stack reference_stack() const {
    return {.name = kBarefs, .format_flags = mkfs_options};
  }

  std::string program;  // The barefs executable.
  emu::ProfileChoice flash;
  std::vector<Stack> stacks;  // The first is compared with each of the others.
  std::vector<Case> cases;
  uint32_t repeats = 1;
  uint32_t fill_percent = kAgedPercent;   // Of an aged volume.
  std::vector<std::string> mkfs_options;  // The stacks of barefs have them too.
  Coordinates coordinates;                // Its place in a sweep.
  bool is_virtual = false;                // See virtual/virtual_experiment.h.
  std::string output_directory;           // For what a user's program prints.

  // Where images lie. By default in memory if there is room, first of all for the one in use, so
  // that the host's disk has no part in the figures.
  std::optional<std::string> scratch_directory;

  // Where prepared images are kept from one experiment to the next. By default they are not.
  std::optional<std::string> cache_directory;
};

}  // namespace barefs::bench
