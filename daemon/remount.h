// Changes the options of a live mount, in agreement with its daemon. It runs in mount.barefs.
#pragma once

#include <string>

#include "daemon/mount_options.h"

namespace barefs::daemon {

// Applies every option, or refuses and changes none.
Result<> remount(const std::string& directory, const MountOptions& options);

}  // namespace barefs::daemon
