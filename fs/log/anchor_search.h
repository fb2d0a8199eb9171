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

  // The blocks that a recovery must keep until it has written an anchor of its own. An anchor with
  // one copy may be torn and fail later, so the newest with two copies is kept as well.
  std::vector<BlockId> needed;

  // Every block that begins with an anchor, however old.
  std::vector<BlockId> blocks;
};

Task<Result<FoundAnchors>> find_anchors(FlashQueue& flash);

}  // namespace barefs::fs
