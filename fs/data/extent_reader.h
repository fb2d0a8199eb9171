// Turns extents back into file content, and checks every byte on the way. Where there is parity,
// it makes up for blocks that are gone, damaged or busy.
#pragma once

#include <absl/container/inlined_vector.h>

#include <functional>

#include "base/task_group.h"
#include "fs/data/read_cache.h"
#include "fs/format/extent.h"
#include "fs/space/flash_reader.h"

namespace barefs::fs {

class ExtentReader {
 public:
  ExtentReader(FlashReader& reader, bool reads_around, std::function<uint64_t()> cache_limit_bytes);

  // All of an extent's units, whole, or EIO. The extent must have been looked up in this turn of
  // the event loop, or its block may have been erased. A read that nobody waits for is not cached.
  Task<Result<Buffer>> read(Extent extent, Priority priority = Priority::urgent,
                            Cause cause = Cause::user);

  // Likewise the bytes that an extent on flash stores: for a zstd one, its whole cluster.
  Task<Result<Buffer>> read_as_stored(Extent extent, Priority priority, Cause cause);

  // Starts to bring an extent into the cache.
  void prefetch(const Extent& extent);

  // Caches bytes that have just been written.
  void remember(Location at, Buffer bytes);

  void forget_all() { cache_.clear(); }

  [[nodiscard]] uint64_t cache_limit_bytes() const { return cache_.limit_bytes(); }

 private:
  using Entries = absl::InlinedVector<ReadCache::EntryPtr, 2>;

  [[nodiscard]] ReadCache::Address address_of(Location at) const;
  Entries find_or_fetch(const Extent& extent, Priority priority, Cause cause, bool keep);
  void fetch(Location pages, Priority priority, Cause cause, const ReadCache::EntryPtr& entry,
             bool keep);
  Task<> fill(ReadCache::EntryPtr entry, Task<Result<Buffer>> read, bool keep);

  FlashReader& reader_;
  bool reads_around_;
  ReadCache cache_;
  TaskGroup fetches_;
};

}  // namespace barefs::fs
