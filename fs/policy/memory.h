// How a volume divides up the memory that it may use.
#pragma once

#include <cstdint>

#include "fs/policy/options.h"
#include "rawflash/geometry.h"

namespace barefs::fs {

struct MemoryShares {
  static MemoryShares of(const MountOptions& options, const Geometry& geometry);

  uint64_t total = 0;
  uint64_t data = 0;  // The write buffer, the read cache and the deduplicator.
  uint64_t overwrite_counts = 0;
  uint64_t node_cache = 0;
  uint64_t memtable = 0;  // Each of the two that exist during a checkpoint.

  // A mount holds the journal's records in memory, so a checkpoint is due at this length.
  uint64_t journal = 0;
};

// The smallest bound that a volume on this device can keep to.
uint64_t least_memory_bytes(const Geometry& geometry);

// EINVAL if the options ask for less.
Result<> check_memory_bound(const MountOptions& options, const Geometry& geometry);

}  // namespace barefs::fs
