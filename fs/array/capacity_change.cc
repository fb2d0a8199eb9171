#include "fs/array/capacity_change.h"

namespace barefs::fs {

Result<> check_has_board(const Geometry& geometry, uint32_t board) {
  if (board < geometry.boards) return {};
  if (geometry.boards == 1) return fail(EINVAL, "the volume has no board {}, only board 0", board);
  return fail(EINVAL, "the volume has no board {}, only boards 0 to {}", board,
              geometry.boards - 1);
}

Task<Result<>> publish_capacity(Store& store, uint32_t boards, uint64_t usable_bytes) {
  Superblock super = store.super();
  super.shape.boards = boards;
  super.usable_bytes = usable_bytes;
  CO_TRY(co_await store.run<void>(Access::background, [&super](Transaction& tx) {
    store_superblock(tx, super);
    return Result<>();
  }));
  CO_TRY(co_await store.journal().flush(store.journal().position()));
  co_return co_await store.anchors().publish([&super](Anchor& anchor) { anchor.super = super; });
}

}  // namespace barefs::fs
