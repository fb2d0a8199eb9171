// Goes through the block table for the blocks that are most worth cleaning.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "fs/space/block_table.h"

namespace barefs::fs {

// Whether the cleaner can take the block now. The index's blocks are left to checkpoints.
bool is_cleanable(const Block& block);

// Up to `count` cleanable blocks with at most `most_live` bytes, the best by victim_score() last.
std::vector<BlockId> rank_by_garbage(const BlockTable& blocks, uint32_t block_bytes,
                                     uint32_t most_live,
                                     const std::function<bool(BlockId)>& can_wait, size_t count);

// Up to `count` closed blocks that `qualifies` accepts, the least worn last.
std::vector<BlockId> rank_by_wear(const BlockTable& blocks,
                                  const std::function<bool(BlockId)>& qualifies, size_t count);

}  // namespace barefs::fs
