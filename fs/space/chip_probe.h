// Tells a dead chip from one with bad blocks. No device reports the difference: a dead chip, or one
// behind a dead bus or board, just fails every operation.
#pragma once

#include <vector>

#include "rawflash/flash_queue.h"

namespace barefs::fs {

// Those of `chips` on which no page can be read. A living chip usually costs one read.
Task<std::vector<ChipId>> find_dead_chips(FlashQueue& flash, std::vector<ChipId> chips);

// The block of a chip that has this number within it.
BlockId block_on(const Geometry& geometry, ChipId chip, uint32_t index);

}  // namespace barefs::fs
