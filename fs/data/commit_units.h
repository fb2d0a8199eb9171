// The last step of a write: the index takes over from the write buffer.
#pragma once

#include <span>

#include "fs/data/write_buffer.h"

namespace barefs::fs {

struct CommitKind {
  uint64_t intent = 0;   // The same transaction marks the intents up to this one as applied.
  bool is_twin = false;  // The extent lies in the flash of another (deduplicator.h).
};

// `copies` are units in ascending order, and `extents` hold them, safe on flash. Units that were
// truncated or committed in a newer version meanwhile are left out. The copies have arrived
// afterwards, even on failure.
Task<Result<>> commit_units(Store& store, WriteBuffer& buffer, BufferedFile& file,
                            std::span<const UnitCopy> copies, std::span<const Extent> extents,
                            CommitKind kind = {});

// The bytes of consecutive copies, in one piece.
Buffer join_copies(std::span<const UnitCopy> copies);

}  // namespace barefs::fs
