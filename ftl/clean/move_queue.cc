#include "ftl/clean/move_queue.h"

#include <algorithm>

namespace barefs::ftl {

void MoveQueue::push(std::vector<Move> moves) {
  resize(size_ + moves.size());
  if (moves.size() == volume_.layout.group_slots()) {
    whole_.push_back(std::move(moves));
  } else {
    loose_.insert(loose_.end(), moves.begin(), moves.end());
  }
}

std::optional<Payload> MoveQueue::pop() {
  if (index_in_group_ == 0) start_group();
  while (size_ > 0) {
    if (loose_.empty()) {
      loose_.assign(whole_.front().begin(), whole_.front().end());
      whole_.pop_front();
    }
    Move move = std::move(loose_.front());
    loose_.pop_front();
    resize(size_ - 1);
    if (!is_current(move)) continue;
    index_in_group_ = (index_in_group_ + 1) % volume_.layout.group_slots();
    return std::move(move.payload);
  }
  index_in_group_ = 0;
  return std::nullopt;
}

// Puts a whole page group at the front, unless there are enough loose units to fill one.
void MoveQueue::start_group() {
  while (loose_.size() < volume_.layout.group_slots() && !whole_.empty()) {
    const std::vector<Move> group = std::move(whole_.front());
    whole_.pop_front();
    const bool intact = std::all_of(group.begin(), group.end(),
                                    [this](const Move& move) { return is_current(move); });
    loose_.insert(intact ? loose_.begin() : loose_.end(), group.begin(), group.end());
  }
}

bool MoveQueue::is_current(const Move& move) const {
  return volume_.map.unit_in(move.from) == move.payload.unit &&
         volume_.blocks[volume_.layout.block_of(move.from)].opened < move.read_at;
}

void MoveQueue::resize(size_t size) {
  volume_.bytes_in_flight += size * kUnitBytes;
  volume_.bytes_in_flight -= size_ * kUnitBytes;
  size_ = size;
}

}  // namespace barefs::ftl
