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
#include "rawflash/drivers/driver.h"

namespace barefs::drivers {

// `host` is needed only during the call.
Result<std::unique_ptr<FlashDevice>> open_connectal(EventLoop& loop, const std::string& name,
                                                    ConnectalHost& host, const Bitstream& bitstream,
                                                    DriverOptions options);

}  // namespace barefs::drivers
