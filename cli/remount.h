// mount.barefs DEVICE DIR -o remount
#pragma once

#include <string>

#include "cli/daemon/mount_options.h"

namespace barefs::cli {

// Applies every option, or refuses and changes none.
Result<> remount(const std::string& directory, const MountOptions& options);

}  // namespace barefs::cli
