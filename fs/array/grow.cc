#include "fs/array/grow.h"

#include <algorithm>

#include "fs/array/capacity_change.h"

namespace barefs::fs {
namespace {

// Returns the records that a board's blocks begin with. Another volume's anchors must not stay
// where a mount looks, and a device that hides failures shows its bad blocks only when erasing.
Task<Result<std::vector<BlockRecord>>> prepare_board(Space& space, uint32_t board) {
  const Geometry& geometry = space.flash.geometry();
  const BoardBlocks range(geometry, board);
  std::vector<BlockRecord> records(geometry.blocks_per_board());
  std::vector<std::pair<BlockRecord*, Task<FlashOutcome>>> erases;
  for (uint32_t number = range.first; number < range.end; ++number) {
    const BlockId block{number};
    BlockRecord& record = records[number - range.first];
    record.bad = space.flash.device().is_marked_bad(geometry.address_of(block));
    if (!record.bad && (is_anchor_candidate(geometry, block) || !geometry.reports_failures)) {
      erases.emplace_back(&record, space.flash.erase(block, CellMode::native));
    }
  }
  for (auto& erase : erases) {
    const FlashOutcome outcome = co_await erase.second;
    if (outcome.status == FlashStatus::device_failed) {
      co_return fail(EIO, "board {}: {}", board, space.flash.device().failure_cause());
    }
    *erase.first = {.erase_count = 1, .bad = !outcome.ok()};
  }

  // A larger volume keeps more working blocks, and the board has to pay for those.
  const auto bad = static_cast<uint32_t>(std::ranges::count(records, true, &BlockRecord::bad));
  if (bad > records.size() / 2) {
    co_return fail(EIO, "{} of the {} blocks of board {} are bad; replace it", bad, records.size(),
                   board);
  }
  co_return records;
}

void put_to_use(Space& space, uint32_t board, const std::vector<BlockRecord>& records) {
  uint32_t number = BoardBlocks(space.geometry, board).first;
  for (const BlockRecord& fresh : records) {
    const BlockId block{number++};
    if (space.blocks[block].record != fresh) {
      space.blocks.amend(block, [&fresh](BlockRecord& record) { record = fresh; });
    }
    space.allocator.release(block);
  }
  space.review_domains();
}

Task<Result<>> offer_new_space(Volume& volume) {
  Store& store = volume.store();
  const Space& space = store.space();
  const uint64_t usable =
      usable_bytes(space.geometry, space.blocks.size() - space.blocks.good_blocks());
  if (usable <= store.super().usable_bytes) co_return {};
  CO_TRY(co_await publish_capacity(store, space.geometry.boards, usable));

  store.checkpointer().request();  // The copies of the metadata may now lie further apart.

  // Open blocks would keep both their data and the next writes on the old boards.
  for (const auto& head : volume.data_path().writer.heads()) {
    head->close_lanes_idle_since(space.loop.now());
  }
  co_await space.loop.yield();
  volume.cleaner().spread();
  co_return {};
}

}  // namespace

Task<Result<>> grow(Volume& volume) {
  Store& store = volume.store();
  Space& space = store.space();
  CO_TRY(space.health.check_writable());
  space.flash.refresh_geometry();
  for (uint32_t board = space.geometry.boards; board < space.flash.geometry().boards; ++board) {
    CO_TRY_ASSIGN(const std::vector<BlockRecord> records, co_await prepare_board(space, board));
    CO_TRY(co_await publish_capacity(store, board + 1, store.super().usable_bytes));
    space.grow_to(board + 1);
    put_to_use(space, board, records);
  }
  co_return co_await offer_new_space(volume);
}

Task<Result<>> readmit_board(Volume& volume, uint32_t board) {
  Space& space = volume.store().space();
  CO_TRY(space.health.check_writable());
  CO_TRY(check_has_board(space.geometry, board));
  const BoardBlocks range(space.geometry, board);
  for (uint32_t number = range.first; number < range.end; ++number) {
    if (space.blocks[BlockId{number}].role != Role::retired) {
      co_return fail(EBUSY,
                     "board {} is in use; only one that was evacuated or lost can be taken back",
                     board);
    }
  }
  CO_TRY_ASSIGN(const std::vector<BlockRecord> records, co_await prepare_board(space, board));
  volume.data_path().reader.forget_all();  // The cache tells a block's lives apart by its wear.
  put_to_use(space, board, records);
  co_return co_await offer_new_space(volume);
}

}  // namespace barefs::fs
