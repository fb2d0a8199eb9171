#include "fs/log/journal_lane.h"

#include <algorithm>

namespace barefs::fs {

bool JournalLane::may_program_up_to(uint32_t end_page) const {
  return std::ranges::all_of(exposed, [end_page](const Exposed& lower) {
    return lower.upper_page >= end_page || lower.part->home;
  });
}

uint32_t count_chips(const JournalLanes& lanes) {
  uint32_t chips = 0;
  for (auto lane = lanes.begin(); lane != lanes.end(); ++lane) {
    const auto shares_chip = [&](const JournalLane* other) { return other->chip == (*lane)->chip; };
    if (std::none_of(lanes.begin(), lane, shares_chip)) ++chips;
  }
  return chips;
}

}  // namespace barefs::fs
