// The steps that growing and evacuating share.
#pragma once

#include <cstdint>

#include "fs/store/store.h"

namespace barefs::fs {

// The blocks of one board, by number.
struct BoardBlocks {
  BoardBlocks(const Geometry& geometry, uint32_t board)
      : first(board * geometry.blocks_per_board()), end(first + geometry.blocks_per_board()) {}

  uint32_t first;
  uint32_t end;
};

// EINVAL, with the numbers that would do, unless the volume has this board.
Result<> check_has_board(const Geometry& geometry, uint32_t board);

// Ends when the volume has these for good.
Task<Result<>> publish_capacity(Store& store, uint32_t boards, uint64_t usable_bytes);

}  // namespace barefs::fs
