// Opens real flash by its name: /dev/mtdN, a zoned block device or connectal:N, each with the
// settings that device_name.h describes.
//
// A new driver needs a file of its own in this folder, which the build finds by itself, and one row
// in the table kDrivers in hardware.cc. The row names two functions: one that recognises the device
// and one that opens it. If the device is reached through blocking system calls, implement
// BlockingFlash, as mtd.cc does. Otherwise derive from Driver, as connectal/connectal.cc does.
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
