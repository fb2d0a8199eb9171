// Reads the journal's blocks, and collects the frames and detached units that lie in them.
#pragma once

#include <cstdint>
#include <map>
#include <unordered_map>
#include <vector>

#include "fs/format/anchor.h"
#include "fs/format/frame.h"
#include "fs/space/space.h"

namespace barefs::fs {

struct FoundUnit {
  Location at;
  uint32_t checksum = 0;  // As in an extent.
  Buffer data;            // Kept only if it may be torn, and then cannot be read a second time.
};

struct FoundFrame {
  Frame frame;
  std::vector<FoundUnit> attached;
};

// Of what was found twice, these hold either copy.
struct JournalScan {
  std::map<uint64_t, FoundFrame> frames;  // By sequence number.

  // Whatever lies outside the frames, in case it is a detached unit, by the checksum that its frame
  // would hold.
  std::unordered_map<Checksum, FoundUnit> loose_units;
};

// Reads each page once.
Task<Result<JournalScan>> scan_journal(Space& space, const Anchor& anchor);

}  // namespace barefs::fs
