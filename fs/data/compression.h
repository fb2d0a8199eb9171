// zstd, one cluster for each extent. Safe on any thread.
#pragma once

#include <optional>
#include <vector>

#include "base/buffer.h"

namespace barefs::fs {

// A read of any part of a cluster fetches and decompresses all of it, so clusters are no larger
// than the pages of a database. They begin at multiples of this in their file.
inline constexpr uint32_t kClusterUnits = 4;

// Consecutive units as they are to be stored.
struct UnitRun {
  uint64_t first_unit = 0;
  Buffer content;
  std::optional<Buffer> cluster;  // If they shrank.
};

// A guess from a small sample, in about a microsecond.
bool looks_compressible(ByteView data);

// Nothing, unless it saves an eighth.
std::optional<Buffer> compress(ByteView data);

// Compresses each part of `content` that is worth it, and leaves the rest in as few parts as it
// can.
std::vector<UnitRun> compress_units(uint64_t first_unit, const Buffer& content);

// Fills `into`, with zeros after the cluster's content. False if the cluster is invalid or too
// long.
bool decompress(ByteView cluster, ByteSpan into);

}  // namespace barefs::fs
