// Joins what is known of a place in a file with the rules of fs/policy/lifetimes.h.
#pragma once

#include "fs/data/overwrite_counts.h"
#include "fs/policy/lifetimes.h"
#include "fs/policy/memory.h"
#include "fs/store/store.h"

namespace barefs::fs {

class LifetimeGuess {
 public:
  LifetimeGuess(const Store& store, const Topology& topology, const Allocator& allocator)
      : store_(store),
        topology_(topology),
        allocator_(allocator),
        counts_(topology.geometry.raw_bytes(),
                MemoryShares::of(store.options(), topology.geometry).overwrite_counts) {}

  // When a write is accepted.
  void note_overwrite(InodeId file, UnitRange units) { counts_.note(file, units); }

  [[nodiscard]] bool is_worth_holding(InodeId file, uint64_t unit, uint64_t room_bytes) const {
    return fs::is_worth_holding(figures_of(file, unit), room_bytes / kPlaceBytes);
  }

  // When it is written back.
  Stream stream_for_overwrite(InodeId file, uint64_t unit) {
    return sorter_.stream_for_overwrite(figures_of(file, unit));
  }

  // `age` is that of the data's block, in blocks opened since.
  [[nodiscard]] Stream stream_for_move(InodeId file, uint64_t unit, uint64_t age) const {
    const BlockBudget budget = allocator_.budget();
    if (topology_.layout.data_write_points < kFileStreams || !budget.cleaner_may_sort())
      return Stream::cold;
    return sorter_.stream_for_move(figures_of(file, unit), static_cast<double>(age) / budget.total);
  }

 private:
  static constexpr uint64_t kPlaceBytes = OverwriteCounts::kUnitsPerPlace * kUnitBytes;

  [[nodiscard]] PlaceFigures figures_of(InodeId file, uint64_t unit) const {
    return {counts_.count(file, unit), counts_.total(),
            store_.totals().charged_bytes / kPlaceBytes};
  }

  const Store& store_;
  const Topology& topology_;
  const Allocator& allocator_;
  OverwriteCounts counts_;
  LifetimeSorter sorter_;
};

}  // namespace barefs::fs
