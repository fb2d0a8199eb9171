// The control requests that concern a daemon's device and not its volume, for either stack:
// "power-cut", "add-boards" and "trace".
#pragma once

#include "cli/daemon/daemon.h"
#include "cli/daemon/stat_report.h"
#include "cli/device.h"

namespace barefs::cli {

// The device must live until the daemon has left.
void serve_device_requests(Daemon& daemon, Device& device);

// For an image, adds how long each bus and chip has been busy, and flash.bus_busy_us for the
// average bus.
void add_device_details(const Device& device, StatReport& report);

}  // namespace barefs::cli
