// The targets for a large board that is full, and for ten times the files or the data, without
// FUSE.
#pragma once

#include <vector>

#include "bench/targets/scale.h"

namespace barefs::bench {

// The profile is resized to the scale's board.
Result<std::vector<TargetRow>> measure_full_board(emu::Profile profile, Scale scale,
                                                  const Heartbeat& heartbeat);

}  // namespace barefs::bench
