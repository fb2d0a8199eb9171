// The victim policy: which block the cleaner empties when it, or one side of the volume, needs
// space.
#pragma once

#include <cstdint>

namespace barefs::fs {

struct VictimFigures {
  uint32_t block_bytes = 0;
  uint32_t live_bytes = 0;
  uint64_t age = 0;       // How many blocks the volume has opened since this one.
  bool can_wait = false;  // It is emptying by itself, or lies on the side that needs no space.
};

// The cleaner takes the block with the highest score. A block that can wait must score below every
// block that cannot, or a side may run out of space.
double victim_score(const VictimFigures& block);

}  // namespace barefs::fs
