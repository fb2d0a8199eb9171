// Reads the journal that follows a checkpoint.
#pragma once

#include <cstdint>
#include <vector>

#include "fs/format/anchor.h"
#include "fs/format/frame.h"
#include "fs/space/space.h"

namespace barefs::fs {

struct LoggedUnit {
  uint64_t number = 0;  // Of its intent.
  Intent intent;
  Location at;
  uint32_t checksum = 0;
  Buffer data;  // Kept only from a block's last program, which may be torn and not read again.
};

struct JournalTail {
  // Whole transactions, each with its length in front.
  Bytes stream;

  // A later frame vouches for this much of the stream. The rest was perhaps being programmed at a
  // power cut: it reads well now, but the next mount may not see it.
  size_t certain_bytes = 0;

  std::vector<LoggedUnit> units;

  // A frame that was once safe is gone, so the stream ends early. No power cut does this.
  bool broken = false;
};

// Reads each page once.
Task<Result<JournalTail>> read_journal(Space& space, const Anchor& anchor);

}  // namespace barefs::fs
