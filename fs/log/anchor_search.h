// Finds the newest anchor on a device.
#pragma once

#include <optional>
#include <vector>

#include "fs/format/anchor.h"
#include "rawflash/flash_queue.h"

namespace barefs::fs {

struct FoundAnchors {
  std::optional<Anchor> newest;
  uint32_t copies = 0;  // Of the newest.

  // The blocks that a recovery must keep until it has written an anchor of its own, those of the
  // newest first. An anchor with one copy may be torn and fail later, so the newest with two copies
  // is kept as well.
  std::vector<BlockId> needed;

  // Every block that holds an anchor, however old, the newest first.
  std::vector<BlockId> blocks;

  // More is unreadable among the anchors than one power cut explains, so newer ones may be lost.
  bool may_be_stale = false;
};

enum class AnchorPages : uint8_t {
  likely,  // Page 0 of each candidate, and the rest of those that may hold the newest anchor.
  all,
};

// Reads all pages anyway if the likely ones hold no anchor.
Task<Result<FoundAnchors>> find_anchors(FlashQueue& flash, AnchorPages pages = AnchorPages::likely);

}  // namespace barefs::fs
