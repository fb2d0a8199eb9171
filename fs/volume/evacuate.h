// Empties a board while the volume is in use, and gives it up.
//
// The board's space is withdrawn first. Then its blocks are marked as excluded, and whoever holds
// one lets go of it as of any failing block: the cleaner moves the data, checkpoints move the
// index, and the journal and the anchors go on elsewhere. A power cut at any point leaves a sound
// volume, and evacuating again finishes the job.
#pragma once

#include <cstdint>
#include <functional>

#include "fs/volume/volume.h"

namespace barefs::fs {

// Told how many bytes are still on the board. Returns whether to go on.
using EvacuationProgress = std::function<bool(uint64_t)>;

// Ends when nothing on the board will ever be needed again. Fails with ENOSPC, having changed
// nothing, if the other boards cannot hold the data, and with ECANCELED if `progress` stops it. One
// change of the boards may run at a time.
Task<Result<>> evacuate(Volume& volume, uint32_t board, EvacuationProgress progress = {});

}  // namespace barefs::fs
