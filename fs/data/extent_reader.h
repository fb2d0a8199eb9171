// Turns extents back into file content, and checks every byte on the way.
#pragma once

#include <functional>

#include "base/task_group.h"
#include "fs/data/read_cache.h"
#include "fs/format/extent.h"
#include "fs/space/space.h"

namespace barefs::fs {

class ExtentReader {
 public:
  ExtentReader(Space& space, std::function<uint64_t()> cache_limit_bytes);

  // All of an extent's units, whole, or EIO. The extent must have been looked up in this turn of
  // the event loop, or its block may have been erased. A read that nobody waits for is not cached.
  Task<Result<Buffer>> read(Extent extent, Priority priority = Priority::urgent);

  // Starts to bring an extent into the cache.
  void prefetch(const Extent& extent);

  // Caches bytes that have just been written.
  void remember(Location at, Buffer bytes);

  void forget_all() { cache_.clear(); }

  [[nodiscard]] uint64_t cache_limit_bytes() const { return cache_.limit_bytes(); }

 private:
  [[nodiscard]] ReadCache::Address address_of(Location at, bool is_frame) const;
  ReadCache::EntryPtr find_or_fetch(const Extent& extent, Priority priority, bool keep);
  Task<> fetch(Extent extent, Priority priority, ReadCache::EntryPtr entry, bool keep);
  Task<Result<Buffer>> read_from_flash(const Extent& extent, Priority priority);

  Space& space_;
  ReadCache cache_;
  TaskGroup fetches_;
};

// The stored frame of a zstd extent, checked.
Task<Result<Buffer>> read_frame(Space& space, Extent extent, Priority priority);

}  // namespace barefs::fs
