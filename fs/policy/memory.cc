#include "fs/policy/memory.h"

#include <algorithm>

namespace barefs::fs {
namespace {

// What no share accounts for: the program's own data, stacks, zstd's contexts and requests under
// way, and for each block its entry in the table and in the pool.
uint64_t fixed_memory_bytes(const Geometry& geometry) {
  constexpr uint64_t kForTheProcess = 4 * kMiB;
  constexpr uint64_t kForEachBlock = 64;
  return kForTheProcess + kForEachBlock * geometry.block_count();
}

// A chip of 256 MiB gets 12 MiB, and a board of 1 GiB enough for a write buffer that keeps 64 chips
// busy. Past 164 MiB only very large indexes gain, and the user who has one can ask for more.
uint64_t default_memory_bytes(const Geometry& geometry) {
  const uint64_t by_size = geometry.raw_bytes() * 3 / 64;
  return round_up(std::clamp(by_size, 12 * kMiB, 164 * kMiB + fixed_memory_bytes(geometry)), kMiB);
}

}  // namespace

uint64_t least_memory_bytes(const Geometry& geometry) {
  // Room for a few of the largest requests, and for the nodes that one step of a checkpoint holds.
  constexpr uint64_t kLeastToShare = 3 * kMiB;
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

  // File data comes first, up to the 16 MiB that the baseline has. But a buffer that is large
  // beside the volume could hold more than the cleaner has room to work in.
  const uint64_t for_data = std::max(std::min(shared * 3 / 8, 16 * kMiB), shared / 41 * 4);
  shares.data = std::min(options.data_memory_bytes.value_or(for_data), geometry.raw_bytes() / 16);
  shares.overwrite_counts = shared / 41;

  // By default a large volume has two memtables of 40 MiB, 64 MiB of nodes and 256 MiB of journal.
  const uint64_t for_index = shared - for_data - shares.overwrite_counts;
  shares.memtable = options.memtable_bytes.value_or(for_index * 5 / 18);
  shares.node_cache = options.node_cache_bytes.value_or(for_index * 8 / 18);
  // A longer journal would take too long to read at a mount.
  shares.journal = options.journal_bytes.value_or(std::min(for_index * 32 / 18, 256 * kMiB));
  return shares;
}

}  // namespace barefs::fs
