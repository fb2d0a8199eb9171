#include "fs/log/frame_plan.h"

#include <algorithm>

#include "base/units.h"
#include "fs/format/extent.h"
#include "fs/format/frame.h"

namespace barefs::fs {

FramePlan plan_whole_frame(const FrameDemand& demand) {
  constexpr uint64_t kPerIntent = Frame::kIntentBytes + kUnitBytes;
  // The first holds the largest sync that the log takes, 64 KiB, with its records. A frame of
  // changes alone is short, so that a sync behind it soon gets its turn.
  constexpr uint64_t kLongestWithIntents = 72 * kKiB;
  constexpr uint64_t kLongestWithout = 8 * kKiB;
  const uint64_t page = demand.page_bytes;
  const auto longest = [&](uint64_t bytes) {
    return std::min<uint64_t>(demand.room_bytes, round_up(bytes, page));
  };

  if (demand.intents > 0) {
    const uint64_t share =
        std::min(divide_up(demand.intents, demand.idle_lanes),
                 (longest(kLongestWithIntents) - Frame::kHeaderBytes) / kPerIntent);
    const uint64_t size = round_up(Frame::kHeaderBytes + share * kPerIntent, page);
    const uint64_t front = Frame::kHeaderBytes + demand.change_bytes;
    if (front + share * kPerIntent <= size) {
      return {static_cast<uint32_t>(size), static_cast<uint32_t>(demand.change_bytes),
              static_cast<uint32_t>(std::min(demand.intents, (size - front) / kPerIntent))};
    }
  }
  // Whole pages of changes only: the remainder may share the next frame.
  const uint64_t pages = std::max<uint64_t>(1, (Frame::kHeaderBytes + demand.change_bytes) / page);
  const uint64_t size = std::min(pages * page, longest(kLongestWithout));
  return {static_cast<uint32_t>(size),
          static_cast<uint32_t>(std::min(demand.change_bytes, size - Frame::kHeaderBytes)), 0};
}

FramePlan plan_split_frame(uint32_t page_bytes, uint64_t change_bytes, uint64_t intents) {
  // Two of the largest syncs that the log takes. Their records fill under two thirds of a 2 KiB
  // page.
  constexpr uint64_t kMostIntents = 32;
  const auto count = static_cast<uint32_t>(std::min(intents, kMostIntents));
  const uint32_t room = page_bytes - Frame::kHeaderBytes;
  const uint64_t records = change_bytes + count * Frame::kDetachedIntentBytes;
  if (records > room) {
    return {page_bytes, static_cast<uint32_t>(std::min<uint64_t>(change_bytes, room))};
  }
  const auto fitting =
      static_cast<uint32_t>(std::min<uint64_t>(count, (room - records) / kUnitBytes));
  // Pages of detached units are filled up, which keeps the whole pages of a file together.
  const uint32_t units_per_page = detached_part_bytes(page_bytes) / kUnitBytes;
  return {page_bytes, static_cast<uint32_t>(change_bytes), count,
          std::min(count, round_up(count - fitting, units_per_page))};
}

}  // namespace barefs::fs
