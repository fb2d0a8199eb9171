#include "fs/maintain/array/capacity_change.h"

namespace barefs::fs {

Result<> check_has_board(const Geometry& geometry, uint32_t board) {
  if (board < geometry.boards) return {};
  if (geometry.boards == 1) return fail(EINVAL, "the volume has no board {}, only board 0", board);
  return fail(EINVAL, "the volume has no board {}, only boards 0 to {}", board,
              geometry.boards - 1);
}

Task<Result<>> publish_capacity(Store& store, uint32_t boards, uint64_t usable_bytes) {
  return store.change_superblock([boards, usable_bytes](Superblock& super) {
    super.shape.boards = boards;
    super.usable_bytes = usable_bytes;
  });
}

}  // namespace barefs::fs
