// Reads and checks all that a mounted volume stores, and has what is weak written afresh. It moves
// nothing itself: it reports blocks as weak, and the cleaner and the checkpoints empty them.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "fs/maintain/scrub/damaged_range.h"
#include "fs/volume/volume.h"

namespace barefs::fs {

struct DamagedFile {
  InodeId inode{};
  std::string path;  // Empty if no name leads to it.
  std::vector<ByteRange> ranges;
};

struct ScrubReport {
  uint64_t index_nodes = 0;
  uint64_t data_bytes = 0;
  uint64_t lone_nodes = 0;           // One copy was bad.
  uint64_t lost_nodes = 0;           // Both were. File data is then not read.
  uint64_t bytes_reconstructed = 0;  // Damaged in their block, and worked out from parity.
  uint64_t groups_with_wrong_parity = 0;
  uint64_t blocks_rewritten = 0;
  uint64_t blocks_left_weak = 0;  // The volume is read-only, or has no room to move them.
  std::vector<DamagedFile> damaged;
};

// `total` is 0 where it is not known. Returns whether to go on.
using ScrubProgress = std::function<bool(std::string_view stage, uint64_t done, uint64_t total)>;

// Other operations go on meanwhile. Fails with ECANCELED if `progress` stops it.
Task<Result<ScrubReport>> scrub(Volume& volume, ScrubProgress progress);

}  // namespace barefs::fs
