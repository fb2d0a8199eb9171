// Chooses the anchor that a check starts from, and makes one from the index if the true one is
// gone.
#pragma once

#include "fs/log/anchor_search.h"
#include "mkfs/check/findings.h"

namespace barefs::mkfs {

// The result has a newest anchor, which this code understands in full.
Task<Result<fs::FoundAnchors>> establish_anchor(FlashQueue& flash, Findings& findings);

// Searches the device for a state that only lost anchors led to. If there is one, makes the anchor
// lead to it, and returns true.
Task<Result<bool>> replace_stale_anchor(FlashQueue& flash, fs::Anchor& anchor, Findings& findings);

}  // namespace barefs::mkfs
