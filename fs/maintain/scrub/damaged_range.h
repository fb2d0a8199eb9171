// A part of a file that cannot be read.
#pragma once

#include <cstdint>

#include "fs/format/extent.h"

namespace barefs::fs {

// From `first` up to, but not including, `end`.
struct ByteRange {
  uint64_t first = 0;
  uint64_t end = 0;

  bool operator==(const ByteRange&) const = default;

  [[nodiscard]] UnitRange units() const { return UnitRange::covering(first, end - first); }
};

struct DamagedRange {
  InodeId inode{};
  ByteRange bytes;
  bool marked = false;  // The index already has it as lost.
};

}  // namespace barefs::fs
