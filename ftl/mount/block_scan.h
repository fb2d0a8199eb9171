// Reads what one block says of itself and of others. It trusts nothing, and writes nothing.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "ftl/state/volume.h"

namespace barefs::ftl {

// All parts of a block's summary as one, or none if a part is missing.
Task<std::optional<SummaryPart>> read_summary(Volume& volume, BlockId block, CellMode mode);

// A slot's bytes, as the flash gives them.
Task<Buffer> read_slot(Volume& volume, Slot slot);

// What a block that was being written at a power cut really holds.
struct BlockScan {
  struct Content {
    UnitChecksum checksum = kLost;
    bool erased = true;
  };

  std::vector<Content> slots;
  std::vector<JournalRecord> records;

  // The slots that were programmed last, or share cells with those. They may have been torn, and
  // never read so well again.
  std::map<uint32_t, Buffer> maybe_torn;
};

Task<BlockScan> scan_block(Volume& volume, BlockId block);

}  // namespace barefs::ftl
