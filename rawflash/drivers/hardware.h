// Opens real flash by its name: /dev/mtdN, a zoned block device or connectal:N, each with the
// settings that device_name.h describes.
#pragma once

#include <memory>
#include <string>

#include "base/event_loop.h"
#include "base/result.h"
#include "rawflash/flash_device.h"

namespace barefs::drivers {

// Whether the name is meant for a device and not for a file, even if there is no such device.
bool names_hardware(const std::string& name);

// The loop's clock must be real. The device is locked for as long as it is open, and EBUSY means
// that another program has it. It starts threads, so open it after forking.
Result<std::unique_ptr<FlashDevice>> open_hardware(EventLoop& loop, const std::string& name,
                                                   bool read_only = false);

}  // namespace barefs::drivers
