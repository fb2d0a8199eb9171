// One open block, as a stream of bytes.
//
// The paired-page rule lives here. Bytes are secure once their pages are programmed and so is every
// page that shares cells with those: until then a power cut could still destroy them.
#pragma once

#include <cstdint>
#include <deque>
#include <optional>

#include "base/signal.h"
#include "rawflash/flash_queue.h"

namespace barefs::fs {

class Lane {
 public:
  // The block is erased, in native mode. `progress` is notified as programs complete.
  Lane(FlashQueue& flash, BlockId block, Signal& progress);

  [[nodiscard]] BlockId block() const { return block_; }
  [[nodiscard]] ChipId chip() const { return chip_; }
  [[nodiscard]] uint32_t end() const { return end_; }
  [[nodiscard]] uint32_t room() const { return geometry_.block_bytes() - end_; }

  // ok until a program fails.
  [[nodiscard]] FlashStatus status() const { return status_; }

  // Handed to the flash and not yet programmed.
  [[nodiscard]] uint32_t queued_bytes() const {
    return (submitted_ - finished_) * geometry_.page_bytes;
  }
  [[nodiscard]] Nanos last_active() const { return last_active_; }

  // Programs each page as it fills. The bytes must not change afterwards.
  void append(const Buffer& bytes);

  // Appends zeros up to `offset`, if that is past the end.
  void pad_to(uint32_t offset);

  // Whether appended bytes will stay insecure unless more is written. Padding does not count.
  [[nodiscard]] bool exposed() const { return succeeded(status_) && submitted_ < pages_needed_; }

  // Pads just enough that all appended bytes become secure.
  void secure();

  // The same, for someone who waits: the programs so far pass other work on the chip.
  void hurry();

  // Ends when the bytes before `offset` are secure (true), or never will be (false).
  Task<bool> secured(uint32_t offset);

  // Ends when no program is outstanding.
  Task<> drained();

 private:
  struct Program {
    Task<FlashOutcome> outcome;
    uint32_t end_page = 0;
  };

  [[nodiscard]] uint32_t pages_to_secure(uint32_t offset) const;
  void write(const Buffer& bytes);
  Task<> collect();

  FlashQueue& flash_;
  const Geometry& geometry_;
  BlockId block_;
  ChipId chip_;
  Signal& progress_;
  Signal programmed_;
  uint32_t end_ = 0;
  Bytes partial_;  // The start of the next program unit.

  // In pages from the start of the block.
  uint32_t pages_needed_ = 0;
  uint32_t submitted_ = 0;
  uint32_t finished_ = 0;
  uint32_t intact_ = 0;

  FlashStatus status_ = FlashStatus::ok;
  Nanos last_active_;
  std::deque<Program> programs_;
  std::optional<Task<>> collector_;
};

}  // namespace barefs::fs
