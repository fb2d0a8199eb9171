// Takes boards into a volume while it is in use. Whatever they held is lost.
//
// The boards come first, one by one, and their space is offered last. So a power cut leaves a sound
// volume of the old size or the new one, and growing again finishes the job.
#pragma once

#include <cstdint>

#include "fs/volume/volume.h"

namespace barefs::fs {

// Takes in the boards that the device has gained, if any, and has the cleaner spread the old data
// over them. One change of the boards may run at a time.
Task<Result<>> grow(Volume& volume);

// Likewise for a board that was evacuated. It counts as a new one, with no wear and no bad blocks
// but those that the device marks.
Task<Result<>> readmit_board(Volume& volume, uint32_t board);

}  // namespace barefs::fs
