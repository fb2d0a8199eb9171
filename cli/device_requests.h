// The control requests that concern a daemon's device and not its volume, for either stack:
// "power-cut", "add-boards" and "trace".
#pragma once

#include "cli/daemon/daemon.h"
#include "cli/device.h"

namespace barefs::cli {

// The device must live until the daemon has left.
void serve_device_requests(Daemon& daemon, Device& device);

}  // namespace barefs::cli
