// Looks for a state of the volume that no readable anchor leads to, and builds an anchor for it.
//
// The root of each tree says that it is one, and the tree holds the salt of its journal, by which
// the journal's blocks can be told from all others. The search reads the start of every block and
// all of the index, so a mount makes it only if anchors seem to be missing.
#pragma once

#include <functional>
#include <optional>

#include "fs/format/anchor.h"
#include "rawflash/flash_queue.h"

namespace barefs::fs {

struct RebuiltAnchor {
  Anchor anchor;

  // If not, the tree's root or its record of the journal is missing, and later changes are gone.
  bool has_journal = false;
};

struct StateSearch {
  // The newest anchor that is left. With a generation of 0, only its superblock is known.
  Anchor known;

  std::function<void(uint64_t blocks)> progress;
};

// Nothing, if the known anchor is the newest. Fails only if the device does.
Task<Result<std::optional<RebuiltAnchor>>> find_newer_state(FlashQueue& flash, StateSearch search);

// The error for a device without any anchor: EUCLEAN if it holds nodes of an index, else ENODATA.
Task<Error> explain_missing_anchors(FlashQueue& flash);

}  // namespace barefs::fs
