// The victim policies: which block the cleaner empties when it needs space. Any answer is safe.
// docs/policies.md shows how to add one.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>

namespace barefs::fs {

// With parity, a victim is a whole group, and these are the figures for each block that it frees.
struct VictimFigures {
  uint32_t block_bytes = 0;
  uint32_t live_bytes = 0;
  uint64_t age = 0;       // How many blocks the volume has opened since this one.
  bool is_dying = false;  // It is emptying fast by itself, and no writer waits for room.
};

struct VictimPolicy {
  std::string_view name;  // For the mount option cleaning=.

  // The cleaner takes the block with the highest score.
  double (*score)(const VictimFigures& block);
};

std::span<const VictimPolicy> victim_policies();

// Null if there is none.
const VictimPolicy* victim_policy_named(std::string_view name);

}  // namespace barefs::fs
