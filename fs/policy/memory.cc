#include "fs/policy/memory.h"

#include <algorithm>

namespace barefs::fs {
namespace {

// Room for a few of the largest requests, and for the nodes that one step of a checkpoint holds.
constexpr uint64_t kLeastToShare = 3 * kMiB;

// What no share accounts for: the program's own data, stacks, zstd's contexts, requests under
// way and what the cleaner is moving, and for each block its entry in the table and in the pool.
uint64_t fixed_memory_bytes(const Geometry& geometry) {
  constexpr uint64_t kForTheProcess = 6 * kMiB;
  constexpr uint64_t kForEachBlock = 64;
  return kForTheProcess + kForEachBlock * geometry.block_count();
}

// A chip of 256 MiB gets 12 MiB, and a board of 1 GiB enough for a write buffer that keeps 64 chips
// busy. Past 180 MiB only very large indexes gain, and the user who has one can ask for more.
uint64_t default_memory_bytes(const Geometry& geometry) {
  const uint64_t by_size = std::max(geometry.raw_bytes() / 16, 16 * kMiB) - 4 * kMiB;
  return round_up(std::min(by_size, 180 * kMiB + fixed_memory_bytes(geometry)), kMiB);
}

}  // namespace

uint64_t least_memory_bytes(const Geometry& geometry) {
  return round_up(fixed_memory_bytes(geometry) + kLeastToShare, kMiB);
}

Result<> check_memory_bound(const MountOptions& options, const Geometry& geometry) {
  const uint64_t least = least_memory_bytes(geometry);
  if (options.memory_bytes == 0 || options.memory_bytes >= least) return {};
  return fail(EINVAL, "{} of memory is too little for this device; give at least memory={}M",
              format_size(options.memory_bytes), least / kMiB);
}

MemoryShares MemoryShares::of(const MountOptions& options, const Geometry& geometry) {
  MemoryShares shares;
  shares.total = options.memory_bytes > 0 ? options.memory_bytes : default_memory_bytes(geometry);
  shares.total = std::max(shares.total, least_memory_bytes(geometry));
  const uint64_t shared = shares.total - fixed_memory_bytes(geometry);

  // File data gets up to the 16 MiB that the baseline has, and more only beyond the largest
  // default. But a buffer that is large beside the volume could hold more than the cleaner has room
  // to work in.
  const uint64_t ample_data = std::clamp((shared - kLeastToShare) / 3, kMiB, 16 * kMiB);
  const uint64_t for_data = std::max(ample_data, shared / 45 * 4);
  shares.data = std::min(options.data_memory_bytes.value_or(for_data), geometry.raw_bytes() / 16);
  shares.overwrite_counts = shared / 45;

  // Data on its way to flash is held twice, as it came and as it will be stored. By default that
  // leaves a large volume two memtables of 40 MiB and 64 MiB of nodes, for 256 MiB of journal.
  const uint64_t for_index = shared - 2 * for_data - shares.overwrite_counts;
  shares.memtable = options.memtable_bytes.value_or(for_index * 5 / 18);
  shares.node_cache = options.node_cache_bytes.value_or(for_index * 8 / 18);
  // A longer journal would take too long to read at a mount.
  shares.journal = options.journal_bytes.value_or(std::min(for_index * 32 / 18, 256 * kMiB));
  return shares;
}

}  // namespace barefs::fs
