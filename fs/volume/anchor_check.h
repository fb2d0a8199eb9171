// Makes sure that a mount would find two copies of the newest anchor.
#pragma once

#include "fs/volume/core.h"

namespace barefs::fs {

// Writes the anchor again if a copy is bad, and reports a block that holds it as weak if its first
// page is: a search enters only there. Spare blocks are left alone, since the pool has few.
Task<Result<>> check_anchors(Core& core);

}  // namespace barefs::fs
