// A write point: it appends one stream of data to its lanes, which are open blocks on many chips.
// It answers a write only when no power cut can harm the bytes, and writes them again elsewhere if
// a program fails. Which lanes it has and uses is decided in fs/policy/placement.h.
//
// Lanes are opened, chosen and closed in groups. Where there is parity those are its groups, and
// an answer also means that the parity covers the bytes. Elsewhere each lane is a group of one.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "base/mutex.h"
#include "base/task_group.h"
#include "fs/format/location.h"
#include "fs/log/batch.h"
#include "fs/log/lane_group.h"
#include "fs/policy/stream_shares.h"
#include "fs/space/allocator.h"
#include "fs/space/avoided_chips.h"

namespace barefs::fs {

// Bytes that are placed by one rule.
struct Record {
  Buffer data;
  Packing packing;
};

// Where a part of a record came to lie.
struct Placement {
  size_t record = 0;
  uint32_t offset = 0;  // In the record.
  uint32_t size = 0;
  Location at;
  BlockTable::Pin pin;
};

class WritePoint {
 public:
  WritePoint(FlashQueue& flash, const Topology& topology, BlockTable& blocks, Allocator& allocator,
             Health& health, const AvoidedChips& avoided, StreamShares& shares, Stream stream);

  // Ends when all of the records are safe from a power cut. Their parts are listed in order.
  Task<Result<std::vector<Placement>>> write(std::vector<Record> records, Batch::Member member,
                                             Claim claim);

  // The same for one record.
  Task<Result<std::vector<Placement>>> write(Buffer data, Packing packing) {
    return write({{std::move(data), packing}}, {}, Claim::user);
  }

  // Gives the blocks that no write has used since `time` to the cleaner. Returns how many.
  size_t close_lanes_idle_since(Nanos time);

  // Likewise the blocks that are failing, weak or excluded.
  void close_endangered_lanes();

  // Likewise the index's blocks on the wrong side, and parity groups that lie too close.
  void close_misplaced_lanes();

  // Counts the callers who wait for all writes so far. Without one, a parity group is not padded
  // at the end of each burst.
  void add_waiters(int count);

  [[nodiscard]] uint64_t blocks_taken() const { return blocks_taken_; }

  // Ends when no block is being opened or closed.
  Task<> settle() { return lane_changes_.join(); }

 private:
  // A lane that takes whole pages stays aligned; mixing in other writes would cost padding.
  enum class Use : uint8_t { none, aligned, packed };

  struct OpenGroup {
    std::shared_ptr<LaneGroup> group;
    Use use = Use::none;
    Claim last_claim = Claim::user;
    uint64_t last_write = 0;
  };

  struct Piece {
    std::shared_ptr<LaneGroup> group;
    Placement placement;
  };

  struct Choice {
    OpenGroup* open = nullptr;
    uint32_t cost = UINT32_MAX;
  };

  Task<Result<std::vector<Placement>>> write_until_safe(std::span<const Record> records,
                                                        Batch::Member member, Claim claim);
  Task<Result<std::vector<Piece>>> place(std::span<const Record> records, Claim claim);
  Task<Result<OpenGroup*>> group_for(Use use, Claim claim, size_t records_to_follow);

  OpenGroup* group_in_burst(Use use);
  Choice choose(Use use, bool allow_conversion);
  [[nodiscard]] uint32_t cost_of(const LaneGroup& group) const;
  [[nodiscard]] bool is_endangered(const LaneGroup& group) const;
  [[nodiscard]] bool may_convert_to(Use use) const;
  [[nodiscard]] bool holds_index() const { return stream_ >= Stream::index_0; }
  [[nodiscard]] bool has_parity() const { return !holds_index() && topology_.groups.has_parity(); }
  [[nodiscard]] uint32_t lanes_per_group() const {
    return has_parity() ? topology_.groups.blocks() : 1;
  }
  [[nodiscard]] Cause cause_of(Claim claim) const {
    if (holds_index()) return Cause::index;
    return claim == Claim::cleaner ? Cause::cleaner : Cause::user;
  }
  [[nodiscard]] uint32_t width() const;
  [[nodiscard]] bool may_use(ChipId chip) const;
  [[nodiscard]] bool may_open(Claim claim) const;
  void widen_stripe(size_t written_bytes, Claim claim);
  Task<Result<GroupBlocks>> allocate(Cause cause);
  Task<> open_group(Claim claim);
  size_t close_groups_if(const std::function<bool(const LaneGroup&)>& condition);
  Task<> close_group(std::shared_ptr<LaneGroup> group);
  void watch_exposed_lanes();
  void pad_neglected_lanes();

  FlashQueue& flash_;
  const Topology& topology_;
  BlockTable& blocks_;
  Allocator& allocator_;
  Health& health_;
  const AvoidedChips& avoided_;
  StreamShares& shares_;
  Stream stream_;
  bool is_shared_;  // By the writers and the cleaner, with one open group between them.
  Signal progress_;
  Mutex queue_;
  std::vector<OpenGroup> groups_;
  uint32_t opening_ = 0;
  uint32_t closing_ = 0;
  uint64_t blocks_taken_ = 0;
  uint64_t writes_ = 0;
  size_t last_used_ = 0;  // Where in `groups_` the last write went, unless one has closed since.
  uint64_t backlog_bytes_ = 0;  // Of the writes that are not safe yet.
  uint64_t bytes_since_widening_ = 0;
  int waiters_ = 0;
  std::optional<Error> failure_;
  Timer pad_timer_;
  TaskGroup lane_changes_;
};

}  // namespace barefs::fs
