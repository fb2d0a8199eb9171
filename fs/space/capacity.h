// How a volume divides up a device: pure functions of the geometry.
#pragma once

#include <cstdint>

#include "base/result.h"
#include "rawflash/geometry.h"

namespace barefs::fs {

struct Layout {
  uint32_t anchor_pool = 0;    // Blocks set aside for anchors.
  uint32_t journal_lanes = 0;  // Frames in flight at once, each on its own chip.
  uint32_t journal_batch = 0;  // Blocks that the journal takes for one anchor write.
  uint32_t index_lanes = 0;    // For each copy of the index.

  // Streams of file data share heads where blocks are few, or few may be open.
  uint32_t data_heads = 0;
  bool one_data_lane = false;  // The one head then has one open block.

  uint32_t extent_units = 0;  // The most that one written extent holds.
  uint32_t node_bytes = 0;    // The size that index nodes aim for.

  // A checkpoint is due when it would write this much of each copy of the index.
  uint64_t checkpoint_bytes = 0;

  // Blocks that are open, or kept free so that the cleaner and a checkpoint can always finish.
  uint32_t working_blocks = 0;

  static Layout of(const Geometry& geometry);
};

// Whether the journal has to use the upper pages of MLC, for lack of an SLC mode.
bool journal_has_paired_pages(const Geometry& geometry);

// How much of its frames a block of the journal holds. On paired pages that is half the block,
// since copies or padding take the rest.
uint64_t journal_block_bytes(const Geometry& geometry);

// Says why the device cannot hold a volume, if it cannot.
Result<> check_formattable(const Geometry& geometry, uint32_t bad_blocks = 0);

// What users may store. The rest is the cleaner's room to work, and the reserve for bad blocks.
uint64_t usable_bytes(const Geometry& geometry, uint32_t bad_blocks = 0);

// Whether so few good blocks are left that the promise of `usable` bytes cannot be kept.
bool is_reserve_spent(const Geometry& geometry, uint32_t good_blocks, uint64_t usable);

}  // namespace barefs::fs
