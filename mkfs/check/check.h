// Checks a volume that is not mounted, and repairs it.
//
// The check mends what it finds in memory, so that each step sees sound results of the steps before
// it. A repair then writes that state as one checkpoint: one that is cut can simply be run again.
// A volume that has merely lost power is clean.
#pragma once

#include "base/event_loop.h"
#include "mkfs/check/report.h"
#include "rawflash/flash_device.h"

namespace barefs::mkfs {

// Damage is a finding. Fails with ENODATA if there is no volume, with ENOTSUP for a newer format,
// and if the device fails or a repair cannot be written. The device is idle afterwards.
Task<Result<CheckReport>> check(EventLoop& loop, FlashDevice& given, CheckOptions options = {});

}  // namespace barefs::mkfs
