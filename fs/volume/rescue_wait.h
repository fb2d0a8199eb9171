// Waits while the cleaner and the checkpoints empty the blocks that need it, in the background.
#pragma once

#include <functional>

#include "fs/volume/volume.h"

namespace barefs::fs {

// Ends when `count_left` gives 0, or has stopped falling, as it does on a volume that is read-only
// or has no room. `report` is told each count, and ends the wait if it fails.
Task<Result<>> await_rescues(Volume& volume, std::function<uint64_t()> count_left,
                             std::function<Result<>(uint64_t left)> report);

// Likewise until parity protects all file data as well as it can. `progress` is told the bytes that
// have yet to move, and the wait fails with ECANCELED if it returns false.
Task<Result<>> await_rebuild(Volume& volume, std::function<bool(uint64_t)> progress = nullptr);

}  // namespace barefs::fs
