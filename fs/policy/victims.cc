#include "fs/policy/victims.h"

#include <cmath>

namespace barefs::fs {

// Greedy cleaning takes the most garbage for each byte moved. Cost-benefit cleaning multiplies that
// by the age, which leaves young data a while to die by itself. This lies between the two.
double victim_score(const VictimFigures& block) {
  // Greedy cleaning, at 0, programs 5% more in barefs-tune's `skewed`, and the same in `uniform`.
  // This weight is not the best for every load: at 0.5 `skewed` programs a further 4% less.
  constexpr double kAgeWeight = 0.125;
  constexpr double kLeastReward = 1e-9;  // Keeps a full block from dividing by zero.
  const double reward = std::pow(static_cast<double>(block.age + 1), kAgeWeight) *
                        (block.block_bytes - block.live_bytes) / (block.live_bytes + 1.0);
  return block.can_wait ? -1 / (reward + kLeastReward) : reward;  // Negative, in the same order.
}

}  // namespace barefs::fs
