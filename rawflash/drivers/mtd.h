// Raw NAND behind Linux's MTD layer, /dev/mtdN. The kernel does the ECC, keeps the spare area and
// holds the bad-block table.
#pragma once

#include <memory>
#include <string>

#include "base/result.h"
#include "rawflash/drivers/device_name.h"
#include "rawflash/drivers/mtd_info.h"
#include "rawflash/drivers/mtd_node.h"

namespace barefs::drivers {

// Takes the setting "pairing", which is Geometry::pairing_distance. MLC needs it, and SLC refuses
// it.
Result<std::unique_ptr<FlashDevice>> open_named_mtd(EventLoop& loop, const DeviceName& name,
                                                    bool read_only);

// The part of open_named_mtd() that follows the checks and the locks.
Result<std::unique_ptr<FlashDevice>> drive_mtd(EventLoop& loop, const std::string& name,
                                               std::shared_ptr<MtdNode> node, const MtdInfo& info,
                                               const Geometry& geometry, DriverOptions options);

}  // namespace barefs::drivers
