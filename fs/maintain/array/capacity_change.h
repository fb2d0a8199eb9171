// The steps that growing and evacuating share.
#pragma once

#include <cstdint>

#include "fs/store/store.h"

namespace barefs::fs {

inline BlockIds blocks_of_board(const Geometry& geometry, uint32_t board) {
  return {board * geometry.blocks_per_board(), geometry.blocks_per_board()};
}

// EINVAL, with the numbers that would do, unless the volume has this board.
Result<> check_has_board(const Geometry& geometry, uint32_t board);

// Ends when the volume has these for good.
Task<Result<>> publish_capacity(Store& store, uint32_t boards, uint64_t usable_bytes);

}  // namespace barefs::fs
