// Units that the cleaner has read and not yet written. Those that filled a page group together come
// out together, so that cleaning does not make the host's aligned reads straddle pages.
#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "ftl/state/volume.h"

namespace barefs::ftl {

struct Move {
  Slot from = Slot::none;
  Sequence read_at = 0;
  Payload payload;
};

class MoveQueue {
 public:
  explicit MoveQueue(Volume& volume) : volume_(volume) {}

  // May count moves that have become stale.
  [[nodiscard]] size_t size() const { return size_; }

  // The live units of one page group.
  void push(std::vector<Move> moves);

  // The next unit that is still where it was read.
  std::optional<Payload> pop();

 private:
  [[nodiscard]] bool is_current(const Move& move) const;
  void start_group();
  void resize(size_t size);

  Volume& volume_;
  std::deque<std::vector<Move>> whole_;
  std::deque<Move> loose_;
  size_t size_ = 0;
  uint32_t index_in_group_ = 0;
};

}  // namespace barefs::ftl
