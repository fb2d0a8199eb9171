// The changes to the index, as one stream of bytes on its way into the journal's frames.
//
// This is apart from the journal because the journal itself causes changes: it takes blocks, and
// the wear of a block is in the index. Both sides use this queue, and neither calls the other.
#pragma once

#include "base/codec.h"
#include "base/signal.h"

namespace barefs::fs {

class ChangeStream {
 public:
  ChangeStream(EventLoop& loop, size_t page_worth)
      : page_worth_(page_worth), grew_(loop), filled_a_page_(loop) {}

  // Adds one transaction.
  void append(ByteView changes) {
    if (!is_closed_) Encoder(waiting_).sized_bytes(changes);
    grew_.notify_all();
    if (fills_a_page()) filled_a_page_.notify_all();
  }

  Bytes take(size_t size) {
    const auto end = waiting_.begin() + static_cast<ptrdiff_t>(size);
    Bytes front(waiting_.begin(), end);
    waiting_.erase(waiting_.begin(), end);
    taken_ += size;
    return front;
  }

  // Once the journal has failed, later changes stay in the memtable alone.
  void close() { is_closed_ = true; }

  // A position counts the bytes since the mount.
  [[nodiscard]] uint64_t taken() const { return taken_; }
  [[nodiscard]] uint64_t end() const { return taken_ + waiting_.size(); }
  [[nodiscard]] size_t waiting_bytes() const { return waiting_.size(); }
  [[nodiscard]] bool fills_a_page() const { return waiting_.size() >= page_worth_; }

  [[nodiscard]] Signal& grew() { return grew_; }
  [[nodiscard]] Signal& filled_a_page() { return filled_a_page_; }

 private:
  size_t page_worth_;
  Bytes waiting_;
  uint64_t taken_ = 0;
  bool is_closed_ = false;
  Signal grew_;
  Signal filled_a_page_;
};

}  // namespace barefs::fs
