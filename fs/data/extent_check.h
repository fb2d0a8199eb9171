// Checks the bytes that an extent stores against its checksums, and mends them from parity.
#pragma once

#include <vector>

#include "fs/format/extent.h"
#include "fs/space/flash_reader.h"

namespace barefs::fs {

bool is_intact(const Extent& extent, ByteView stored);

// The units of a raw extent that fail their checksums, or all of a compressed one if it does.
std::vector<Extent> failing_parts(const Extent& extent, ByteView stored);

struct MendedBytes {
  Buffer stored;  // The units that neither the block nor its group could give are still wrong.
  uint32_t reconstructed_bytes = 0;
};

// Reads an extent past every cache, and takes what is wrong in it from the rest of its group, which
// the caller holds. A block that gave wrong bytes is reported as weak, so the cleaner moves them.
Task<Result<MendedBytes>> read_and_mend(FlashReader& reader, const GroupBlocks& group,
                                        const Extent& extent, Priority priority);

}  // namespace barefs::fs
