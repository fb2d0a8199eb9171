// How much goes into the next frame of the journal.
#pragma once

#include <cstdint>

namespace barefs::fs {

struct FrameDemand {
  uint32_t page_bytes = 0;
  uint32_t room_bytes = 0;  // In the lane: whole pages, enough for one intent.
  uint32_t idle_lanes = 1;
  uint64_t change_bytes = 0;
  uint64_t intents = 0;
};

struct FramePlan {
  uint32_t frame_bytes = 0;
  uint32_t change_bytes = 0;
  uint32_t intents = 0;
  uint32_t detached = 0;  // How many of the intents have their units outside `frame_bytes`.

  bool operator==(const FramePlan&) const = default;
};

// Spreads the intents over the idle lanes, each frame in the fewest pages. An intent never goes
// ahead of changes: if they do not fit beside it, they get a frame of their own first.
FramePlan plan_whole_frame(const FrameDemand& demand);

// Likewise for frames of one page. The units that do not fit into it are detached, and take the
// fewest further pages.
FramePlan plan_split_frame(uint32_t page_bytes, uint64_t change_bytes, uint64_t intents);

}  // namespace barefs::fs
