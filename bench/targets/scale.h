// The targets for a large board with many files, on a real mount: memory, the time to mount, and
// what an idle daemon does.
#pragma once

#include <cstdint>
#include <vector>

#include "bench/results.h"
#include "bench/runner/plan.h"

namespace barefs::bench {

inline constexpr double kMostMemoryMib = 256;
inline constexpr double kMostMountSeconds = 1;
inline constexpr double kMostRecoverySeconds = 3;

struct Scale {
  uint64_t board_bytes = 0;
  uint64_t files = 0;
};

// The experiment gives the program, the profile and the scratch directory.
Result<std::vector<TargetRow>> measure_scale(const Experiment& experiment, Scale scale,
                                             const Heartbeat& heartbeat);

}  // namespace barefs::bench
