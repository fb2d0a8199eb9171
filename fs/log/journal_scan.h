// Reads the journal's blocks, and collects the frames, recaps and detached units that lie in them.
#pragma once

#include <cstdint>
#include <map>
#include <unordered_map>
#include <vector>

#include "fs/format/anchor.h"
#include "fs/format/recap.h"
#include "fs/space/flash_reader.h"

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

// Of what was found twice, these hold either copy. Frames before the anchor's first are left out.
struct JournalScan {
  std::map<uint64_t, FoundFrame> frames;  // By sequence number, like the next.
  std::map<uint64_t, FrameRecords> recapped;

  // Whatever lies outside the frames, in case it is a detached unit, by the checksum that its frame
  // would hold.
  std::unordered_map<Checksum, FoundUnit> loose_units;

  // The newest frame that each block holds or recaps.
  std::map<BlockId, uint64_t> newest_in_block;

  // Nothing in these can be made out, not even an erased page. No power cut does that.
  std::vector<BlockId> lost_blocks;
};

// Reads each page once, unless the controller hides failures and the page makes no sense.
Task<Result<JournalScan>> scan_journal(FlashReader& reader, const Anchor& anchor);

// The length that a frame or a recap at the front of `page` claims, or 0. Nothing is verified.
uint32_t claimed_journal_length(ByteView page);

}  // namespace barefs::fs
