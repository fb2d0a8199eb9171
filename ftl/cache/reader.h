// The host's reads. Each is checked, reads of one page group share it, and streams are read ahead.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <list>
#include <memory>

#include "base/task_group.h"
#include "ftl/cache/data_cache.h"
#include "ftl/write/lanes.h"

namespace barefs::ftl {

class Reader {
 public:
  Reader(Volume& volume, DataCache& cache, const Lanes& lanes, uint64_t memory_bytes);

  Task<Result<>> read(Unit first, ByteSpan into);

 private:
  struct Fetch;

  // Consecutive reads.
  struct Run {
    Unit first = 0;
    Unit end = 0;
    Unit fetched_to = 0;
  };

  // Whether the unit could be copied without the flash.
  bool read_from_memory(Unit unit, ByteSpan into);
  std::shared_ptr<Fetch> fetch(Slot slot, Priority priority);
  Task<> complete(Slot group, std::shared_ptr<Fetch> fetch, Priority priority);
  void read_ahead(Unit first, Unit end);

  Volume& volume_;
  DataCache& cache_;
  const Lanes& lanes_;
  uint32_t most_units_ahead_;
  size_t units_awaited_ = 0;  // From the flash, by the reads that are under way.
  std::list<Run> runs_;       // Most recent first.
  absl::flat_hash_map<Slot, std::shared_ptr<Fetch>> fetches_;  // By page group.
  TaskGroup tasks_;
};

}  // namespace barefs::ftl
