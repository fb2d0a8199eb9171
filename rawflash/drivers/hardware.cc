#include "rawflash/drivers/hardware.h"

#include <sys/stat.h>

#include <array>

#include "rawflash/drivers/connectal/connectal.h"
#include "rawflash/drivers/device_node.h"
#include "rawflash/drivers/mtd.h"
#include "rawflash/drivers/zoned.h"

namespace barefs::drivers {
namespace {

struct DriverEntry {
  bool (*matches)(const std::string& device);  // Is given the name without its settings.
  Result<std::unique_ptr<FlashDevice>> (*open)(EventLoop& loop, const DeviceName& name,
                                               bool read_only);
};

// The first driver that matches a name gets the device.
constexpr std::array kDrivers{
    DriverEntry{names_connectal, open_named_connectal},
    DriverEntry{is_block_device, open_named_zoned},
    DriverEntry{is_mtd_device, open_named_mtd},
};

}  // namespace

bool names_hardware(const std::string& name) {
  const std::string device = DeviceName::parse(name).device;
  for (const DriverEntry& driver : kDrivers) {
    if (driver.matches(device)) return true;
  }
  struct stat status {};
  if (::stat(device.c_str(), &status) == 0) return S_ISCHR(status.st_mode);
  return device.starts_with("/dev/") && !device.starts_with("/dev/shm/");
}

Result<std::unique_ptr<FlashDevice>> open_hardware(EventLoop& loop, const std::string& name,
                                                   bool read_only) {
  const DeviceName parsed = DeviceName::parse(name);
  for (const DriverEntry& driver : kDrivers) {
    if (driver.matches(parsed.device)) return driver.open(loop, parsed, read_only);
  }
  struct stat status {};
  if (::stat(parsed.device.c_str(), &status) != 0) return fail_errno(parsed.device);
  return fail(ENOTSUP, "{} is neither raw NAND (/dev/mtdN) nor a zoned block device",
              parsed.device);
}

}  // namespace barefs::drivers
