// Spots files that are read in order, and says how far to read ahead of each. The kernel's own
// read-ahead is too short to keep many chips busy.
// With no read-ahead at all, barefs-tune's `fast-writer` is read back at 11% of the speed.
#pragma once

#include <cstdint>
#include <list>

#include "fs/format/extent.h"

namespace barefs::fs {

class ReadAhead {
 public:
  // Notes a read, and returns the units to fetch now; often none. All streams together stay within
  // `budget_units` ahead of their readers.
  UnitRange after_read(InodeId file, UnitRange read, uint64_t budget_units);

 private:
  struct Reader {
    InodeId file{};
    UnitRange so_far;
    uint64_t fetched_end = 0;
    uint64_t last_read = 0;
  };

  std::list<Reader> readers_;  // Most recent first.
  uint64_t reads_ = 0;
};

}  // namespace barefs::fs
