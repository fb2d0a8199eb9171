// Waiting for a daemon to finish. umount(2) can return while it is still writing.
#pragma once

#include <string>
#include <string_view>

#include "base/result.h"

namespace barefs::cli {

// The name of the file under the baseline's loop device, which marks the mount as ours.
inline constexpr std::string_view kBaselineFileName = "barefs-ftl-disk";

// Call this before opening a device. Returns once no daemon of the caller's holds it, or fails with
// EBUSY and the mount point if it is still mounted.
Result<> wait_for_departing_daemon(const std::string& device);

// Unmounts either stack, and returns once all is on flash and the device is free. A mount whose
// daemon has died is cleared away.
Result<> unmount_and_wait(const std::string& directory);

}  // namespace barefs::cli
