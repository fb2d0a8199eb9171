// Waiting for a daemon to finish. umount(2) can return while it is still writing.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "daemon/control/client.h"
#include "device/device.h"

namespace barefs::daemon {

// Returns once no daemon of the caller's holds the device, or fails with EBUSY and the mount point
// if it is still mounted.
Result<> wait_for_departing_daemon(const std::string& device);

// Opens a device, after any daemon that is leaving has let go of it.
inline Result<std::unique_ptr<device::Device>> open_device(EventLoop& loop, const std::string& name,
                                                           device::DeviceOptions options) {
  return device::Device::open(loop, name, options, wait_for_departing_daemon);
}

// For a command that takes DIR|DEVICE. Yields nothing for a device that is not mounted, once a
// departing daemon has let go of it.
Result<std::optional<ControlClient>> daemon_of_target(const std::string& target);

// Unmounts either stack, and returns once all is on flash and the device is free. A mount whose
// daemon has died is cleared away.
Result<> unmount_and_wait(const std::string& directory);

}  // namespace barefs::daemon
