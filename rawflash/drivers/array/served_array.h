// The driver for array:SOCKET:PARTITION, one partition of an array that `barefs emu serve` shares.
// If the server dies, every operation completes as device_failed.
#pragma once

#include <memory>
#include <string>

#include "base/event_loop.h"
#include "rawflash/flash_device.h"

namespace barefs::drivers {

bool names_served_array(const std::string& name);

// The loop's clock must be real. Readers share a partition and a writer has it alone; EBUSY means
// that others are in the way.
Result<std::unique_ptr<FlashDevice>> open_served_array(EventLoop& loop, const std::string& name,
                                                       bool read_only = false);

}  // namespace barefs::drivers
