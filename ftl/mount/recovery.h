// Rebuilds a volume's map and block table from the flash. It writes nothing.
//
// The summaries of most blocks are taken on trust. The rest, which only a power cut leaves, are the
// tail: those blocks are read whole, and an entry counts only if its data is really there.
#pragma once

#include <vector>

#include "ftl/mount/header_scan.h"
#include "ftl/state/volume.h"

namespace barefs::ftl {

// What must be written before the volume is safe from the next cut.
struct Repairs {
  std::vector<Payload> rewrites;  // Units whose current copy may not last.
  std::vector<Entry> entries;     // The tail's live entries, whose records may not last.
  std::vector<BlockId> tail;      // To be emptied, and never appended to.
};

// Needs a volume that is new.
Task<Result<Repairs>> recover(Volume& volume, const HeaderScan& headers);

}  // namespace barefs::ftl
