// Which closed block to empty next.
#pragma once

#include <optional>
#include <span>

#include "ftl/settings.h"
#include "ftl/state/block_table.h"

namespace barefs::ftl {

// To gain space. Of nearly equal blocks it takes one from a chip that is short of room, or writes
// could not go to every chip. None if every closed block has `capacity` live slots.
std::optional<BlockId> pick_victim(const Geometry& geometry, std::span<const BlockInfo> blocks,
                                   Cleaning policy, uint32_t capacity, Sequence now);

// To level wear: the least worn, if its data keeps it far behind the most worn block.
std::optional<BlockId> pick_cold_block(std::span<const BlockInfo> blocks);

}  // namespace barefs::ftl
