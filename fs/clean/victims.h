// Which blocks to clean: pure functions of the block table.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "fs/space/block_table.h"

namespace barefs::fs {

// Whether the cleaner can take the block now. The index's blocks are left to checkpoints.
bool is_cleanable(const Block& block);

// Up to `count` cleanable blocks with at most `most_live` bytes, the most rewarding last. The
// reward is the garbage for each byte moved, weighted by age: young data is left a while to die by
// itself. Those that `can_wait` accepts are worth less than all the others.
std::vector<BlockId> rank_by_garbage(const BlockTable& blocks, uint32_t block_bytes,
                                     uint32_t most_live,
                                     const std::function<bool(BlockId)>& can_wait, size_t count);

// Up to `count` closed blocks that `qualifies` accepts, the least worn last.
std::vector<BlockId> rank_by_wear(const BlockTable& blocks,
                                  const std::function<bool(BlockId)>& qualifies, size_t count);

}  // namespace barefs::fs
