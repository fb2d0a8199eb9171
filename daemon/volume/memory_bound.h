// What the daemon does, beyond dividing its memory up, to keep within `memory=`.
#pragma once

#include "base/result.h"
#include "daemon/mount_options.h"
#include "rawflash/geometry.h"

namespace barefs::daemon {

// Puts the bound that is in effect into the options. If it was asked for, or is small, the daemon
// also takes fewer requests at once, and gives freed memory back at once. Both cost some speed.
Result<> apply_memory_bound(MountOptions& options, const Geometry& geometry);

}  // namespace barefs::daemon
