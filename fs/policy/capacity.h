// How a volume divides up a device: pure functions of the geometry.
#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "base/result.h"
#include "fs/format/superblock.h"
#include "rawflash/geometry.h"

namespace barefs::fs {

struct Layout {
  uint32_t anchor_pool = 0;    // Blocks set aside for anchors.
  uint32_t journal_lanes = 0;  // Frames in flight at once, each on its own chip.
  uint32_t journal_batch = 0;  // Blocks that the journal takes for one anchor write.
  uint32_t index_lanes = 0;    // For each copy of the index.

  // The device allows so few open blocks that the journal's recaps must share its one block.
  bool one_journal_block = false;

  // Streams of file data share write points where blocks are few, or few may be open.
  uint32_t data_write_points = 0;
  bool one_data_lane = false;  // The one write point then has one open block, or one parity group.

  uint32_t extent_units = 0;  // The most that one written extent holds.
  uint32_t node_bytes = 0;    // The size that index nodes aim for.

  // A checkpoint is due when it would write this much of each copy of the index.
  uint64_t checkpoint_bytes = 0;

  // Blocks that are open, or kept free so that the cleaner and a checkpoint can always finish.
  uint32_t working_blocks = 0;

  static Layout of(const Geometry& geometry, uint32_t parity = 0);
};

// Whether the journal has to use the upper pages of MLC, for lack of an SLC mode.
bool journal_has_paired_pages(const Geometry& geometry);

// How much of its frames a block of the journal holds. On paired pages that is half the block,
// since copies or padding take the rest.
uint64_t journal_block_bytes(const Geometry& geometry);

// The flash that a volume has, as far as its capacity depends on it.
struct Supply {
  // Without parity, and with the default share of spare blocks.
  static Supply plain(const Geometry& geometry, uint32_t bad_blocks = 0) {
    return {geometry, {}, geometry.block_count() - bad_blocks};
  }

  static Supply of(const Geometry& geometry, Provision asked,
                   std::span<const uint32_t> good_blocks_by_chip);

  Geometry geometry;
  Provision provision;       // With the parity that the chips in use allow.
  uint32_t good_blocks = 0;  // With parity, only those that can be made into groups.
};

// Says why the flash cannot hold a volume, if it cannot.
Result<> check_formattable(const Supply& supply);

// Likewise for a new volume, which must get the very parity that is asked for. If a smaller group
// would work, the error says which.
Result<> check_provision(const Geometry& geometry, Provision asked,
                         std::span<const uint32_t> good_blocks_by_chip);

// What users may store. The rest is parity, the cleaner's room to work, and the reserve for bad
// blocks.
uint64_t usable_bytes(const Supply& supply);

// The good blocks beyond those that the volume needs to keep its promise of usable bytes.
struct Reserve {
  static Reserve of(const Supply& supply, uint64_t usable);

  // Blocks fail ever faster as they wear, so the second half of the reserve goes far sooner than
  // the first did.
  [[nodiscard]] bool is_low() const { return left < full && 2 * left <= full; }

  // For a reserve that is low.
  [[nodiscard]] std::string describe() const;

  uint32_t left = 0;  // How many may still go bad.
  uint32_t full = 0;  // How many were left when the volume got its size.
  bool spent = false;
};

}  // namespace barefs::fs
