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
  for (BlockRecord fresh : records) {
    const BlockId block{number++};
    const bool is_empty =
        core.blocks[block].role == Role::free || core.blocks[block].role == Role::retired;
    if (!is_empty) {  // Parity or a second copy stands for what it held, until that has moved.
      const BlockRecord& old = core.blocks[block].record;
      fresh.live_bytes = old.live_bytes;
      fresh.opened_at = old.opened_at;
      fresh.has_owners = old.has_owners;
      fresh.blank = true;
    }
    if (core.blocks[block].record != fresh) {
      core.blocks.amend(block, [&fresh](BlockRecord& record) { record = fresh; });
    }
    if (is_empty) core.allocator.release(block);
  }
  core.allocator.review_domains();
}

// On a board of its own, a group can have no more than one block. So once there are boards enough
// for that rule, the one with the fewest good blocks can limit them all.
Result<> check_keeps_capacity(Core& core, uint32_t board, const std::vector<BlockRecord>& records) {
  if (!core.topology.groups.has_parity()) return {};
  Geometry geometry = core.topology.geometry;
  geometry.boards = std::max(geometry.boards, board + 1);
  const BlockIds range = blocks_of_board(geometry, board);
  std::vector<uint32_t> by_chip(geometry.chip_count());
  for (const BlockId block : BlockIds{0, geometry.block_count()}) {
    const bool is_new = geometry.address_of(block).board == board;
    const BlockRecord& record =
        is_new ? records[number_of(block) - range.first] : core.blocks[block].record;
    if (record.writable()) ++by_chip[number_of(geometry.chip_of(block))];
  }
  const Supply supply = Supply::of(geometry, core.topology.provision, by_chip);
  if (!Reserve::of(supply, core.store.super().usable_bytes).spent) return {};
  return fail(EIO,
              "board {} has too many bad blocks to share parity groups with the others; replace it",
              board);
}

Task<Result<>> offer_new_space(Volume& volume) {
  Store& store = volume.store();
  Core& core = volume.core();
  const uint64_t usable = usable_bytes(core.allocator.supply());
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
    CO_TRY(check_keeps_capacity(core, board, records));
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
  // The mount has then taken it in already.
  const BlockIds blocks = blocks_of_board(core.topology.geometry, board);
  if (volume.losses().was_found_blank(board) && !core.blocks[*blocks.begin()].record.excluded)
    co_return {};

  // With parity, a volume may be too full to empty a lost board's blocks before it has the new one.
  const bool has_parity = core.topology.groups.has_parity();
  if (has_parity) {  // The write points and the journal let go of theirs.
    for (const auto& write_point : volume.data_path().writer.write_points()) {
      write_point->close_endangered_lanes();
      co_await write_point->settle();
    }
    CO_TRY(co_await core.checkpointer.take());
  }
  for (const BlockId block : blocks) {
    const Block& entry = core.blocks[block];
    const bool awaits_cleaner = entry.role == Role::closed || entry.role == Role::cleaning;
    if (entry.role != Role::retired && !(has_parity && entry.record.lost && awaits_cleaner)) {
      co_return fail(EBUSY,
                     "board {} is in use; only one that was evacuated or lost can be taken back",
                     board);
    }
  }
  CO_TRY_ASSIGN(const std::vector<BlockRecord> records, co_await prepare_board(core.flash, board));
  CO_TRY(check_keeps_capacity(core, board, records));
  volume.data_path().reader.forget_all();  // The cache tells a block's lives apart by its wear.
  put_to_use(core, board, records);
  co_return co_await offer_new_space(volume);
}

}  // namespace barefs::fs
