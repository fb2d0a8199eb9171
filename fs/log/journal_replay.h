// Reads the journal that follows a checkpoint.
#pragma once

#include <cstdint>
#include <vector>

#include "fs/format/anchor.h"
#include "fs/format/frame.h"
#include "fs/policy/topology.h"
#include "fs/space/flash_reader.h"

namespace barefs::fs {

struct LoggedUnit {
  uint64_t number = 0;  // Of its intent.
  Intent intent;
  Location at;
  uint32_t checksum = 0;
  Buffer data;  // Kept only from a block's last program, which may be torn and not read again.
  bool lost = false;  // It was synced, but its page is gone.
};

// What survives after a frame that was once safe has been lost with its recap. Only a repair may
// use it, since it builds on changes that are gone.
struct JournalRemains {
  uint64_t lost_frames = 0;
  uint64_t lost_change_bytes = 0;

  // Unbroken pieces of the change stream, in order. Each may begin and end within a transaction.
  std::vector<Bytes> pieces;
  std::vector<LoggedUnit> units;
};

struct JournalTail {
  // Whole transactions, each with its length in front.
  Bytes stream;

  // A later frame vouches for this much of the stream. The rest was perhaps being programmed at a
  // power cut: it reads well now, but the next mount may not see it.
  size_t certain_bytes = 0;

  std::vector<LoggedUnit> units;  // Of whole syncs.

  // There is evidence of frames that were safe and are gone, so the stream ends early. No power cut
  // does this.
  bool broken = false;
  JournalRemains remains;
};

Task<Result<JournalTail>> read_journal(FlashReader& reader, const Topology& topology,
                                       const Anchor& anchor);

// Reads the unit's data unless it is at hand, and marks the unit as lost if that is damaged.
Task<Result<>> fetch_logged_unit(FlashReader& reader, LoggedUnit& unit);

}  // namespace barefs::fs
