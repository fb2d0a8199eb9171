// The minFlash board, driven from user space through Connectal's portals.
//
// Its controller reports failed erases and nothing else, and keeps no table of bad blocks. Each
// chip takes its commands in order, so the driver passes them on as they come.
#pragma once

#include <memory>
#include <string>

#include "base/result.h"
#include "rawflash/drivers/connectal/bitstream.h"
#include "rawflash/drivers/connectal/host.h"
#include "rawflash/drivers/device_name.h"

namespace barefs::drivers {

bool names_connectal(const std::string& device);

// Opens connectal:N, with settings that describe its bitstream.
Result<std::unique_ptr<FlashDevice>> open_named_connectal(EventLoop& loop, const DeviceName& name,
                                                          bool read_only);

// `host` is needed only during the call.
Result<std::unique_ptr<FlashDevice>> open_connectal(EventLoop& loop, const std::string& name,
                                                    ConnectalHost& host, const Bitstream& bitstream,
                                                    DriverOptions options);

}  // namespace barefs::drivers
