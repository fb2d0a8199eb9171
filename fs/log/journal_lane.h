// One open block of the journal. It takes one program at a time.
#pragma once

#include <absl/container/inlined_vector.h>

#include <cstdint>
#include <deque>
#include <memory>

#include "base/units.h"
#include "fs/log/frame_part.h"

namespace barefs::fs {

struct JournalLane {
  // A part in a lower page of MLC, whose upper page is still to be programmed.
  struct Exposed {
    std::shared_ptr<const FramePart> part;
    uint32_t upper_page = 0;
    Nanos since{0};
  };

  // The paired-page rule for the journal: the lane may be programmed up to, but not including, the
  // first upper page that would endanger a part without a home.
  [[nodiscard]] bool may_program_up_to(uint32_t end_page) const;

  BlockId block{};
  ChipId chip{};
  uint32_t next_page = 0;
  bool busy = false;
  std::deque<Exposed> exposed;  // In the order of their pages.
};

// More than a journal has open, so that a list of them needs no memory from the heap.
inline constexpr size_t kMostLanes = 24;
using JournalLanes = absl::InlinedVector<JournalLane*, kMostLanes>;

// How many different chips the lanes lie on.
uint32_t count_chips(const JournalLanes& lanes);

}  // namespace barefs::fs
