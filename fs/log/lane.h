// One open block, as a stream of bytes. LaneGroup decides when those bytes are safe.
#pragma once

#include <cstdint>
#include <deque>
#include <optional>

#include "base/signal.h"
#include "rawflash/flash_queue.h"

namespace barefs::fs {

// What the lanes of a group know of their programs together.
struct LaneProgress {
  explicit LaneProgress(EventLoop& loop) : last_active(loop.now()), programmed(loop) {}

  Nanos last_active;
  FlashStatus worst_status = FlashStatus::ok;
  Signal programmed;
};

class Lane : Immovable {
 public:
  // The block is erased, in native mode. As programs complete, `shared` is kept up to date and
  // `progress` is notified.
  Lane(FlashQueue& flash, BlockId block, LaneProgress& shared, Signal& progress)
      : flash_(flash),
        geometry_(flash.geometry()),
        block_(block),
        shared_(shared),
        progress_(progress) {}

  [[nodiscard]] BlockId block() const { return block_; }
  [[nodiscard]] uint32_t end() const { return end_; }

  // ok until a program fails.
  [[nodiscard]] FlashStatus status() const { return status_; }

  // In pages from the start of the block: those handed to the flash, and those that it has
  // programmed before any failure.
  [[nodiscard]] uint32_t submitted_pages() const { return submitted_; }
  [[nodiscard]] uint32_t intact_pages() const { return intact_; }

  // Handed to the flash and not yet programmed.
  [[nodiscard]] uint32_t queued_bytes() const {
    return (submitted_ - finished_) * geometry_.page_bytes;
  }

  // Programs each page as it fills, and returns those pages. The bytes must not change afterwards.
  Buffer append(const Buffer& bytes, Cause cause);

 private:
  struct Program {
    Task<FlashOutcome> outcome;
    uint32_t end_page = 0;
  };

  Task<> collect();

  FlashQueue& flash_;
  const Geometry& geometry_;
  BlockId block_;
  LaneProgress& shared_;
  Signal& progress_;
  uint32_t end_ = 0;
  Bytes partial_;  // The start of the next program unit.
  uint32_t submitted_ = 0;
  uint32_t finished_ = 0;
  uint32_t intact_ = 0;
  FlashStatus status_ = FlashStatus::ok;
  std::deque<Program> programs_;
  std::optional<Task<>> collector_;
};

}  // namespace barefs::fs
