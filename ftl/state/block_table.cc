#include "ftl/state/block_table.h"

#include <algorithm>

#include "base/check.h"

namespace barefs::ftl {

BlockTable::BlockTable(const Geometry& geometry)
    : geometry_(geometry), blocks_(geometry.block_count()), free_(geometry.chip_count()) {
  counts_.at(static_cast<size_t>(BlockState::open)) = geometry.block_count();
}

Wear BlockTable::wear() const {
  Wear wear{.min = UINT32_MAX};
  const auto good = static_cast<uint32_t>(blocks_.size()) - count(BlockState::bad);
  if (good == 0) return {};
  for (const BlockInfo& info : blocks_) {
    if (info.state == BlockState::bad) continue;
    wear.min = std::min(wear.min, info.erase_count);
    wear.max = std::max(wear.max, info.erase_count);
    wear.mean += info.erase_count;
  }
  wear.mean /= good;
  return wear;
}

std::optional<BlockId> BlockTable::free_block(ChipId chip, bool most_worn) const {
  const auto& pool = free_[number_of(chip)];
  if (pool.empty()) return std::nullopt;
  return most_worn ? pool.rbegin()->second : pool.begin()->second;
}

void BlockTable::restore(BlockId block, const BlockHeader& header) {
  BlockInfo& info = blocks_[number_of(block)];
  CHECK(info.state == BlockState::open);
  info.opened = header.opened;
  info.erase_count = header.erase_count;
  info.mode = header.mode;
}

void BlockTable::open(BlockId block, CellMode mode, Sequence now) {
  BlockInfo& info = blocks_[number_of(block)];
  CHECK(info.state == BlockState::free);
  move_to(block, BlockState::open);
  info.opened = now;
  info.mode = mode;
  info.journaled = true;
  ++info.erase_count;
}

void BlockTable::close(BlockId block) {
  move_to(block, (*this)[block].live == 0 ? BlockState::dead : BlockState::closed);
}

void BlockTable::mark_for_relocation(BlockId block) {
  const BlockState state = (*this)[block].state;
  if (state == BlockState::open || state == BlockState::closed) to_relocate_.insert(block);
}

void BlockTable::fail(BlockId block) {
  BlockInfo& info = blocks_[number_of(block)];
  CHECK(info.state == BlockState::open);
  if (!std::exchange(info.failed, true)) ++failed_with_data_;
  mark_for_relocation(block);
}

void BlockTable::add_live(BlockId block) {
  ++blocks_[number_of(block)].live;
  ++live_slots_;
}

void BlockTable::drop_live(BlockId block) {
  BlockInfo& info = blocks_[number_of(block)];
  CHECK(info.live > 0);
  --live_slots_;
  if (--info.live == 0 && info.state != BlockState::open) move_to(block, BlockState::dead);
}

void BlockTable::move_to(BlockId block, BlockState state) {
  BlockInfo& info = blocks_[number_of(block)];
  auto& pool = free_[number_of(geometry_.chip_of(block))];
  if (info.state == BlockState::free) pool.erase({info.erase_count, block});
  if (info.state == BlockState::dead) dead_.erase(block);
  --counts_.at(static_cast<size_t>(info.state));
  ++counts_.at(static_cast<size_t>(state));
  info.state = state;

  if (state == BlockState::free || state == BlockState::bad) {
    CHECK(info.live == 0);
    info.journaled = false;
  }
  if (state == BlockState::free) pool.emplace(info.erase_count, block);
  if (state == BlockState::dead) {
    dead_.insert(block);
    to_relocate_.erase(block);
    if (info.failed) --failed_with_data_;
  }
}

}  // namespace barefs::ftl
