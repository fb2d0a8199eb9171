// Spots blocks whose data is being overwritten fast, as when a file is rewritten in order. Each
// looks like the best victim just before it would have emptied by itself, and moving its data is
// waste.
// Without this, barefs-tune's `rewrite` moves 27% more.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "fs/space/block_table.h"

namespace barefs::fs {

class DyingBlocks {
 public:
  // A block is dying while it has lost more than `least_loss_bytes` over the last few observations.
  explicit DyingBlocks(uint32_t least_loss_bytes) : least_loss_bytes_(least_loss_bytes) {}

  void observe(const BlockTable& blocks) {
    earlier_live_.resize(blocks.size());
    for (uint32_t number = 0; number < blocks.size(); ++number) {
      const uint32_t live = blocks[BlockId{number}].record.live_bytes;
      const uint32_t loss = std::max(earlier_live_[number], live) - live;
      earlier_live_[number] = live + loss / 4 * 3;
    }
  }

  [[nodiscard]] bool contains(BlockId block, uint32_t live_bytes) const {
    return live_bytes > 0 && number_of(block) < earlier_live_.size() &&
           earlier_live_[number_of(block)] > live_bytes + least_loss_bytes_;
  }

 private:
  uint32_t least_loss_bytes_;
  std::vector<uint32_t> earlier_live_;  // By block: it rises at once, and falls slowly.
};

}  // namespace barefs::fs
