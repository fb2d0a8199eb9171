// Which of the targets are to be measured, and how.
#pragma once

#include <algorithm>
#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "bench/runner/plan.h"
#include "bench/workloads/choice.h"

namespace barefs::bench {

// The first six run in real time, and need a quiet machine. The last two run in virtual time.
inline constexpr auto kTargetParts = std::to_array<std::string_view>(
    {"ycsb", "others", "flash", "parity", "rocksdb", "scale", "cleaning", "full-board"});

struct TargetPlan {
  [[nodiscard]] bool has_part(std::string_view part) const {
    return std::ranges::count(parts, part) > 0;
  }

  std::vector<std::string> parts;  // Of kTargetParts.
  emu::Profile profile;
  Experiment experiment;        // The stacks and the cases are chosen here.
  WorkloadChoice workloads;     // And so are the suites and the names.
  std::vector<State> states;    // For the part "others".
  bool is_full = false;         // No run is shortened.
  bool has_time_limit = false;  // The user has chosen it, or that there is none.
};

}  // namespace barefs::bench
