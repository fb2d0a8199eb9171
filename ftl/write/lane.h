// A lane is one open block of a stream of writes, from its erase to its summary. Programs are
// queued without waiting, and the lane keeps their data until the flash can be read instead.
#pragma once

#include <cstdint>
#include <list>
#include <optional>
#include <vector>

#include "base/task_group.h"
#include "ftl/state/volume.h"

namespace barefs::ftl {

class Lane {
 public:
  // Takes a free block.
  Lane(Volume& volume, BlockId block, Stream stream);

  // Erases the block and writes its header, then ends when the block is closed.
  Task<> run();

  [[nodiscard]] BlockId block() const { return block_; }
  [[nodiscard]] ChipId chip() const { return chip_; }
  [[nodiscard]] Stream stream() const { return stream_; }
  [[nodiscard]] const BlockLayout& layout() const { return layout_; }
  [[nodiscard]] uint32_t next_index() const { return next_; }
  [[nodiscard]] bool is_ready() const { return phase_ == Phase::ready; }
  [[nodiscard]] bool is_starting() const { return phase_ == Phase::starting; }
  [[nodiscard]] uint32_t programs_in_flight() const { return in_flight_; }

  // The sequence at which the oldest program in flight was queued.
  [[nodiscard]] std::optional<Sequence> oldest_in_flight() const;

  // How far the block must be programmed for all that it holds to be safe.
  [[nodiscard]] uint32_t safe_at() const { return safe_at_; }

  // Queues the next burst. `entries` describe those of its slots that are not padding.
  void program(const Burst& burst, Buffer data, const std::vector<Entry>& entries,
               Priority priority);

  // Does nothing if the block has come so far already, or takes no more programs.
  void pad_to(uint32_t end, Priority priority);

  // Pads the block to its end, or gives it up if it holds nothing. The lane must be ready.
  void finish();

  // A slot's data, if the flash does not have it.
  [[nodiscard]] std::optional<Buffer> buffered_data(uint32_t index) const;

  // Set while the host's data may not use a lane that was opened from the reserve.
  bool from_reserve = false;

 private:
  enum class Phase : uint8_t { starting, ready, padding, ending };

  struct Program {
    uint32_t first = 0;
    Buffer data;
    Sequence queued_at = 0;
    Priority priority = Priority::bulk;
    Cause cause = Cause::user;
    bool in_flight = true;
  };

  [[nodiscard]] bool takes_programs() const { return is_ready() || phase_ == Phase::padding; }
  [[nodiscard]] Cause cause() const {
    return stream_ == Stream::cleaner ? Cause::cleaner : Cause::user;
  }
  Task<> start();
  Task<> await_program(std::list<Program>::iterator program);
  void write_summary(const Buffer& into);
  bool check(FlashOutcome outcome);

  Volume& volume_;
  BlockId block_;
  ChipId chip_;
  Stream stream_;
  CellMode mode_;
  const BlockLayout& layout_;
  Phase phase_ = Phase::starting;
  uint32_t next_ = 0;
  uint32_t safe_at_ = 0;
  std::vector<Entry> entries_;   // By slot, from the first after the header.
  std::list<Program> programs_;  // In flight, or failed.
  uint32_t in_flight_ = 0;
  Signal progressed_;
  TaskGroup tasks_;
};

}  // namespace barefs::ftl
