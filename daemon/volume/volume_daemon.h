// What the daemon of a barefs mount does, from opening the device to closing it.
#pragma once

#include <string>

#include "daemon/daemon.h"
#include "daemon/mount_options.h"

namespace barefs::daemon {

// `directory` is absolute. Returns when it has been unmounted and the device is free.
Result<> serve_volume(Daemon& daemon, const std::string& device_name, const std::string& directory,
                      const MountOptions& options);

}  // namespace barefs::daemon
