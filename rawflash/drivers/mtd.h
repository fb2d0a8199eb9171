// Raw NAND behind Linux's MTD layer, /dev/mtdN. The kernel does the ECC, keeps the spare area and
// holds the bad-block table.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "base/result.h"
#include "rawflash/drivers/driver.h"
#include "rawflash/drivers/mtd_info.h"
#include "rawflash/drivers/mtd_node.h"

namespace barefs::drivers {

// `pairing_distance` is as in Geometry. MLC needs it, and SLC takes 0.
Result<std::unique_ptr<FlashDevice>> open_mtd(EventLoop& loop, const std::string& path,
                                              uint32_t pairing_distance, DriverOptions options);

// The part of open_mtd() that follows the checks and the locks.
Result<std::unique_ptr<FlashDevice>> drive_mtd(EventLoop& loop, const std::string& name,
                                               std::shared_ptr<MtdNode> node, const MtdInfo& info,
                                               const Geometry& geometry, DriverOptions options);

}  // namespace barefs::drivers
