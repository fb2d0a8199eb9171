// The open blocks of one parity group, or a single open block where there is no parity.
//
// The rule for when bytes are *secure* lives here, and has two parts. Their pages must be
// programmed, and so must every page that shares cells with those, since until then a power cut
// could still destroy them. And the same must hold for those pages in every other block of the
// group, since the bytes could not be worked out again otherwise.
//
//             page 0   1   2   3   4   5
//     data      [ a | a | a | a | d | d ]      The pages with the same number are a *row*. Its
//     data      [ b | b | b | b | e            parity is programmed as soon as each lane of data
//     data      [ c | c | c | c ]              has filled its page, so the lanes are kept level,
//     parity    [ ^ | ^ | ^ | ^ ]              and padded together.
#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <optional>

#include "fs/format/location.h"
#include "fs/format/parity.h"
#include "fs/log/lane.h"
#include "fs/policy/placement.h"

namespace barefs::fs {

class LaneGroup : Immovable {
 public:
  struct Appended {
    Location at;
    uint32_t size = 0;
  };

  // The blocks are erased, in native mode. `progress` is notified as programs complete.
  LaneGroup(FlashQueue& flash, const GroupBlocks& blocks, Cause cause, Signal& progress);

  [[nodiscard]] const GroupBlocks& blocks() const { return blocks_; }
  [[nodiscard]] bool has_parity() const { return blocks_.size() > 1; }

  // ok until a program fails in any of the blocks.
  [[nodiscard]] FlashStatus status() const { return shared_.worst_status; }
  [[nodiscard]] GroupBlocks failed_blocks() const;

  // The most that any lane has handed to the flash, and is not yet programmed.
  [[nodiscard]] uint32_t queued_bytes() const;
  [[nodiscard]] Nanos last_active() const { return shared_.last_active; }

  // What the lanes of data have room for, and what has gone between writes to align them. Both are
  // the mean of those lanes.
  [[nodiscard]] uint32_t room() const;
  [[nodiscard]] uint32_t padding_bytes() const { return padding_bytes_ / data_lanes(); }

  // In a *turn*, each lane of data gets a burst (placement.h). A single block takes no turns.
  [[nodiscard]] bool is_in_turn() const { return turn_end_ > 0; }

  // Appends as much of the data as one lane has room for. Nothing means that the group is full.
  // The bytes must not change afterwards.
  std::optional<Appended> append(const Buffer& data, Packing packing, Cause cause);

  // Whether appended bytes will stay insecure unless more is written. Padding does not count.
  [[nodiscard]] bool exposed() const {
    return succeeded(status()) && lanes_.back()->submitted_pages() < pages_needed_;
  }

  // Pads just enough that all appended bytes become secure.
  void secure();

  // The same, for someone who waits: the programs so far pass other work on their chips.
  void hurry();

  // Ends when the bytes before `offset` are secure (true), or never will be (false).
  Task<bool> secured(uint32_t offset);

  // Ends when no program is outstanding.
  Task<> drained();

 private:
  [[nodiscard]] uint32_t data_lanes() const {
    return static_cast<uint32_t>(blocks_.size()) - (has_parity() ? 1 : 0);
  }
  [[nodiscard]] uint32_t pages_to_secure(uint32_t offset) const;
  [[nodiscard]] uint32_t shortest_end() const;
  [[nodiscard]] uint32_t intact_pages() const;
  [[nodiscard]] uint32_t bytes_that_fit(uint32_t lane, size_t size, Packing packing) const;
  void pad_to(uint32_t lane, uint32_t offset);
  void write(uint32_t lane, const Buffer& bytes);
  void write_parity();

  FlashQueue& flash_;
  const Geometry& geometry_;
  GroupBlocks blocks_;
  Cause cause_;  // Of the last write, and so of the padding after it.
  LaneProgress shared_;
  absl::InlinedVector<std::unique_ptr<Lane>, 1> lanes_;  // In the order of the blocks.
  std::vector<std::deque<Buffer>> awaiting_parity_;      // The pages of each lane of data.
  uint32_t pages_needed_ = 0;
  uint32_t padding_bytes_ = 0;
  uint32_t turn_end_ = 0;  // The offset that ends the turn once every lane has reached it.
};

}  // namespace barefs::fs
