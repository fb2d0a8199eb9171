// The victim policy: which block the cleaner empties when it needs space.
#pragma once

#include <cstdint>

namespace barefs::fs {

struct VictimFigures {
  uint32_t block_bytes = 0;
  uint32_t live_bytes = 0;
  uint64_t age = 0;       // How many blocks the volume has opened since this one.
  bool can_wait = false;  // There is a reason to take any other block first.
};

// The cleaner takes the block with the highest score.
double victim_score(const VictimFigures& block);

}  // namespace barefs::fs
