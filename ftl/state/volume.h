// The state that all parts of a mounted FTL share.
#pragma once

#include <optional>

#include "base/result.h"
#include "base/signal.h"
#include "base/task.h"
#include "ftl/format/layout.h"
#include "ftl/format/records.h"
#include "ftl/state/block_table.h"
#include "ftl/state/budget.h"
#include "ftl/state/unit_map.h"
#include "rawflash/flash_queue.h"

namespace barefs::ftl {

struct Volume {
  Volume(FlashQueue& queue, Layout slot_layout, Superblock identity);

  [[nodiscard]] Budget budget() const;

  // Good blocks that the live data does not need.
  [[nodiscard]] uint32_t spare_blocks() const;

  // The page group that starts at a slot, or zeros if it is unreadable. A weak block is marked for
  // relocation.
  Task<Buffer> read_group(Slot group, Priority priority, Cause cause = Cause::user);

  // Ends all writing, for good. The first cause is kept.
  void stop(Error cause);
  Result<> writable() const;

  FlashQueue& flash;
  const Layout layout;
  const Superblock superblock;
  BlockTable blocks;
  UnitMap map;
  Marks marks;
  Sequence next_sequence = 1;
  uint64_t program_failures = 0;
  uint64_t bytes_in_flight = 0;  // Data in memory, outside the cache.
  double cleaner_share = 0;      // Of the blocks that were closed lately.
  std::optional<Error> stopped;

  // Raised when a lane has room, a program ends, or a block changes state.
  Signal changed;
};

}  // namespace barefs::ftl
