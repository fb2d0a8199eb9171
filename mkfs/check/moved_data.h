// Finds file data that the cleaner has moved, after the journal has lost the record of the move.
//
// The index then points at a block that has been erased since, but it still has the data's
// checksums. So the flash is searched for bytes that match them, the newest blocks first.
#pragma once

#include <vector>

#include "fs/maintain/scrub/damaged_range.h"
#include "mkfs/check/draft.h"

namespace barefs::mkfs {

// Maps what it finds of the damaged ranges to its new place. Returns whether it found any.
Task<Result<bool>> follow_moved_data(Draft& draft, const std::vector<fs::DamagedRange>& damage);

}  // namespace barefs::mkfs
