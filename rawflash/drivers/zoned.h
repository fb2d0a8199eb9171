// A zoned drive as flash: each sequential zone is an erase block, and a zone that is read-only or
// offline is a bad one. Conventional zones are left out.
//
// The drive is reported as one chip, because stored volumes hold that shape. Clients learn from
// FlashDevice::parallel_blocks() that small zones work side by side.
//
// A drive forgets the write pointer of a finished zone, and reads zeros from its unwritten part.
// For those to come back as 0xFF, a page of nothing but 0x00 and a page of nothing but 0xFF are
// stored as each other. Every other page is stored as it is.
#pragma once

#include <memory>
#include <string>

#include "base/result.h"
#include "rawflash/drivers/device_name.h"
#include "rawflash/drivers/io_threads.h"
#include "rawflash/drivers/zoned_disk.h"

namespace barefs::drivers {

struct ZonedOptions {
  // The most zones that one stream of writes is spread over. 0 leaves it to the drive's shape.
  uint32_t stripe = 0;
  IoThreadsStarter start_threads = start_io_threads;
};

// Takes the setting "stripe", and refuses a block device that is not zoned.
Result<std::unique_ptr<FlashDevice>> open_named_zoned(EventLoop& loop, const DeviceName& name,
                                                      bool read_only);

// Changes nothing on the disk until the client does.
Result<std::unique_ptr<FlashDevice>> open_zoned(EventLoop& loop, const std::string& name,
                                                std::shared_ptr<ZonedDisk> disk,
                                                DriverOptions options, ZonedOptions zoned = {});

}  // namespace barefs::drivers
