#include "fs/volume/grow.h"

#include <algorithm>

#include "fs/maintain/array/capacity_change.h"

namespace barefs::fs {
namespace {

// Returns the records that a board's blocks begin with. Another volume's anchors must not stay
// where a mount looks, and a device that hides failures shows its bad blocks only when erasing.
Task<Result<std::vector<BlockRecord>>> prepare_board(FlashQueue& flash, uint32_t board) {
  const Geometry& geometry = flash.geometry();
  const BlockIds range = blocks_of_board(geometry, board);
  std::vector<BlockRecord> records(geometry.blocks_per_board());
  std::vector<std::pair<BlockRecord*, Task<FlashOutcome>>> erases;
  for (const BlockId block : range) {
    BlockRecord& record = records[number_of(block) - range.first];
    record.bad = flash.device().is_marked_bad(geometry.address_of(block));
    if (!record.bad && (is_anchor_candidate(geometry, block) || !geometry.reports_failures)) {
      erases.emplace_back(&record, flash.erase(block, CellMode::native));
    }
  }
  for (auto& erase : erases) {
    const FlashOutcome outcome = co_await erase.second;
    if (outcome.status == FlashStatus::device_failed) {
      co_return fail(EIO, "board {}: {}", board, flash.device().failure_cause());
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

void put_to_use(Core& core, uint32_t board, const std::vector<BlockRecord>& records) {
  uint32_t number = blocks_of_board(core.topology.geometry, board).first;
  for (const BlockRecord& fresh : records) {
    const BlockId block{number++};
    if (core.blocks[block].record != fresh) {
      core.blocks.amend(block, [&fresh](BlockRecord& record) { record = fresh; });
    }
    core.allocator.release(block);
  }
  core.allocator.review_domains();
}

Task<Result<>> offer_new_space(Volume& volume) {
  Store& store = volume.store();
  Core& core = volume.core();
  const uint64_t usable =
      usable_bytes(core.topology.geometry, core.blocks.size() - core.blocks.good_blocks());
  if (usable <= store.super().usable_bytes) co_return {};
  CO_TRY(co_await publish_capacity(store, core.topology.geometry.boards, usable));

  core.checkpointer.request();  // The copies of the metadata may now lie further apart.

  // Open blocks would keep both their data and the next writes on the old boards.
  volume.data_path().writer.close_lanes_idle_since(store.loop().now());
  co_await core.flash.loop().yield();
  volume.cleaner().spread();
  co_return {};
}

}  // namespace

Task<Result<>> grow(Volume& volume) {
  Store& store = volume.store();
  Core& core = volume.core();
  CO_TRY(core.health.check_writable());
  core.flash.refresh_geometry();
  for (uint32_t board = core.topology.geometry.boards; board < core.flash.geometry().boards;
       ++board) {
    CO_TRY_ASSIGN(const std::vector<BlockRecord> records,
                  co_await prepare_board(core.flash, board));
    CO_TRY(co_await publish_capacity(store, board + 1, store.super().usable_bytes));
    core.allocator.grow_to(board + 1);
    put_to_use(core, board, records);
  }
  co_return co_await offer_new_space(volume);
}

Task<Result<>> readmit_board(Volume& volume, uint32_t board) {
  Core& core = volume.core();
  CO_TRY(core.health.check_writable());
  CO_TRY(check_has_board(core.topology.geometry, board));
  for (const BlockId block : blocks_of_board(core.topology.geometry, board)) {
    if (core.blocks[block].role != Role::retired) {
      co_return fail(EBUSY,
                     "board {} is in use; only one that was evacuated or lost can be taken back",
                     board);
    }
  }
  CO_TRY_ASSIGN(const std::vector<BlockRecord> records, co_await prepare_board(core.flash, board));
  volume.data_path().reader.forget_all();  // The cache tells a block's lives apart by its wear.
  put_to_use(core, board, records);
  co_return co_await offer_new_space(volume);
}

}  // namespace barefs::fs
