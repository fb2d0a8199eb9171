#include "fs/space/block_table.h"

#include <algorithm>

#include "base/check.h"

namespace barefs::fs {

BlockTable::BlockTable(EventLoop& loop, uint32_t count, Recorder recorder)
    : changed_(loop), recorder_(std::move(recorder)) {
  grow_to(count);
}

void BlockTable::grow_to(uint32_t count) {
  CHECK(count >= size());
  good_blocks_ += count - size();
  blocks_.resize(count);
}

void BlockTable::set_record(BlockId block, const BlockRecord& record) {
  const BlockRecord old = std::exchange(blocks_.at(number_of(block)).record, record);
  if (old.writable()) {
    --good_blocks_;
    good_erases_ -= old.erase_count;
  }
  if (record.writable()) {
    ++good_blocks_;
    good_erases_ += record.erase_count;
  }
  const auto counts_as_bad = [](const BlockRecord& one) { return one.bad && !one.lost ? 1U : 0U; };
  bad_blocks_ = bad_blocks_ - counts_as_bad(old) + counts_as_bad(record);
  excluded_blocks_ = excluded_blocks_ - (old.excluded ? 1 : 0) + (record.excluded ? 1 : 0);
  live_bytes_ = live_bytes_ - old.live_bytes + record.live_bytes;
  blocks_opened_ = std::max(blocks_opened_, record.opened_at);
  // What read badly was the old contents.
  const bool cured =
      record.erase_count > old.erase_count && std::exchange(blocks_[number_of(block)].weak, false);
  if (cured || old.writable() != record.writable() || old.blank != record.blank) review(block);
}

void BlockTable::amend(BlockId block, const std::function<void(BlockRecord&)>& edit) {
  BlockRecord record = (*this)[block].record;
  edit(record);
  set_record(block, record);
  recorder_(block, record);
}

void BlockTable::set_role(BlockId block, Role role) {
  Block& entry = blocks_.at(number_of(block));
  open_blocks_ = open_blocks_ - (entry.role == Role::open ? 1 : 0) + (role == Role::open ? 1 : 0);
  entry.role = role;
  if (role == Role::free || role == Role::retired) entry.weak = entry.underprotected = false;
  review(block);
}

void BlockTable::add_index_bytes(BlockId block, int64_t bytes) {
  uint32_t& held = blocks_.at(number_of(block)).index_bytes;
  CHECK(held + bytes >= 0);
  held = static_cast<uint32_t>(held + bytes);
  index_bytes_ += static_cast<uint64_t>(bytes);
}

void BlockTable::report_weak(BlockId block) {
  if (!contains(block)) return;
  Block& entry = blocks_[number_of(block)];
  if (entry.weak || entry.role == Role::free || entry.role == Role::retired) return;
  entry.weak = true;
  review(block);
}

void BlockTable::set_underprotected(BlockId block, bool underprotected) {
  bool& flag = blocks_.at(number_of(block)).underprotected;
  if (std::exchange(flag, underprotected) != underprotected) review(block);
}

BlockTable::Pin BlockTable::pin(BlockId block) {
  ++blocks_.at(number_of(block)).pins;
  return {this, Unpin{block}};
}

void BlockTable::unpin(BlockId block) {
  Block& entry = blocks_[number_of(block)];
  if (--entry.pins == 0 && entry.role == Role::closed) changed_.notify_all();
}

void BlockTable::review(BlockId block) {
  const Block& entry = (*this)[block];
  if (entry.needs_rescue() && entry.role != Role::free && entry.role != Role::retired) {
    endangered_.insert(block);
  } else {
    endangered_.erase(block);
  }
  changed_.notify_all();
}

double BlockTable::mean_wear() const {
  return static_cast<double>(good_erases_) / std::max(good_blocks_, 1U);
}

// The most worn block should stay within 1.2 times the mean, and a twelfth leaves room for the
// blocks that are in use meanwhile. On young flash that would be next to nothing, hence the least
// of 12.
uint32_t BlockTable::wear_tolerance() const {
  return std::max(12U, static_cast<uint32_t>(mean_wear() / 12));
}

}  // namespace barefs::fs
