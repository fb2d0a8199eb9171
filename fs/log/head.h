// A log head: it stripes writes over open blocks on many chips, steers round busy chips, and writes
// again elsewhere when a program fails. Lanes open as the load needs them.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "base/task_group.h"
#include "base/turnstile.h"
#include "fs/format/location.h"
#include "fs/log/batch.h"
#include "fs/log/lane.h"
#include "fs/space/space.h"

namespace barefs::fs {

// How a write may be laid out.
struct Fit {
  bool page_aligned = false;
  uint32_t split_bytes = 0;   // It may be split at multiples of this; 0 keeps it whole.
  uint32_t most_padding = 0;  // That may go before it, if it then lies on fewer pages.
};

// Where a part of a write came to lie.
struct Placement {
  uint32_t offset = 0;  // In the data that was written.
  uint32_t size = 0;
  Location at;
  BlockTable::Pin pin;
};

class Head {
 public:
  struct Policy {
    Claim claim = Claim::user;
    bool long_lived = false;
    bool stripes_any_load = false;  // What is written slowly may yet be read fast.
    std::function<uint32_t()> width;
    std::function<bool(ChipId)> may_use = [](ChipId /*chip*/) { return true; };
  };

  Head(Space& space, Policy policy);

  // Ends when all of the data is safe from a power cut. `claim` may lift the head's own.
  Task<Result<std::vector<Placement>>> write(Buffer data, Fit fit, Batch::Member member = {},
                                             Claim claim = Claim::user);

  // Gives the blocks that no write has used since `time` to the cleaner. Returns how many.
  size_t close_lanes_idle_since(Nanos time);

  // Likewise the blocks that are failing, weak or excluded.
  void close_endangered_lanes();

  // Likewise the blocks on chips that the policy does not allow.
  void close_misplaced_lanes();

  [[nodiscard]] uint64_t blocks_taken() const { return blocks_taken_; }

  // Ends when no block is being opened or closed.
  Task<> settle() { return lane_changes_.join(); }

 private:
  // A lane that takes whole pages stays aligned; mixing in other writes would cost padding.
  enum class Use : uint8_t { none, aligned, packed };

  struct OpenLane {
    std::shared_ptr<Lane> lane;
    Use use = Use::none;
    uint64_t last_write = 0;
    uint32_t padding_bytes = 0;  // Between writes, to align them.
  };

  struct Piece {
    std::shared_ptr<Lane> lane;
    Placement placement;
  };

  struct Choice {
    OpenLane* open = nullptr;
    uint32_t cost = UINT32_MAX;
  };

  Task<Result<std::vector<Placement>>> write_until_safe(Buffer data, Fit fit, Batch::Member member,
                                                        Claim claim);
  Task<Result<std::vector<Piece>>> place(Buffer data, Fit fit, Claim claim);
  Task<Result<OpenLane*>> lane_for(Use use, Claim claim);
  [[nodiscard]] bool has_spent_its_padding(const OpenLane& open) const;
  std::optional<Piece> append(OpenLane& open, const Buffer& data, Fit fit);
  Choice choose(Use use, bool allow_conversion);
  [[nodiscard]] bool may_convert_to(Use use) const;
  [[nodiscard]] uint32_t cost_of(const Lane& lane) const;
  [[nodiscard]] uint32_t lanes_wanted() const;
  [[nodiscard]] bool may_open(Claim claim) const;
  void widen_stripe(size_t written_bytes, Claim claim);
  Task<> open_lane();
  size_t close_lanes_if(const std::function<bool(const Lane&)>& condition);
  Task<> close_lane(std::shared_ptr<Lane> lane);
  void watch_exposed_lanes();
  void pad_neglected_lanes();

  Space& space_;
  Policy policy_;
  Signal progress_;
  Turnstile queue_;
  std::vector<OpenLane> lanes_;
  uint32_t opening_ = 0;
  uint32_t closing_ = 0;
  uint64_t blocks_taken_ = 0;
  uint64_t writes_ = 0;
  uint64_t backlog_bytes_ = 0;  // Of the writes that are not safe yet.
  uint64_t bytes_since_widening_ = 0;
  std::optional<Error> failure_;
  Timer pad_timer_;
  TaskGroup lane_changes_;
};

}  // namespace barefs::fs
