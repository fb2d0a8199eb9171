#include "fs/policy/victims.h"

namespace barefs::fs {

// Cost-benefit cleaning, as in Sprite LFS: the garbage for each byte moved, times the age. Blocks
// are sorted by lifetime, so a young block's data will soon die by itself, while garbage among old
// data stays until the cleaner comes.
double victim_score(const VictimFigures& block) {
  constexpr double kLeastReward = 1e-9;  // Keeps a full block from dividing by zero.
  const double reward = static_cast<double>(block.age + 1) *
                        (block.block_bytes - block.live_bytes) / (block.live_bytes + 1.0);
  return block.can_wait ? -1 / (reward + kLeastReward) : reward;  // Negative, in the same order.
}

}  // namespace barefs::fs
