// The control requests that concern a daemon's device and not its volume, for either stack:
// "power-cut", "kill", "add-boards" and "trace".
#pragma once

#include "daemon/daemon.h"
#include "daemon/stat_report.h"
#include "device/device.h"

namespace barefs::daemon {

// The device must live until the daemon has left.
void serve_device_requests(Daemon& daemon, device::Device& device);

// For an image, adds how long each bus and chip has been busy, and flash.bus_busy_us for the
// average bus.
void add_device_details(const device::Device& device, StatReport& report);

}  // namespace barefs::daemon
