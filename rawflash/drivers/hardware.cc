#include "rawflash/drivers/hardware.h"

#include <linux/major.h>
#include <strings.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "base/try.h"
#include "rawflash/drivers/connectal/connectal.h"
#include "rawflash/drivers/device_name.h"
#include "rawflash/drivers/mtd.h"
#include "rawflash/drivers/zoned.h"

namespace barefs::drivers {
namespace {

constexpr std::string_view kConnectalPrefix = "connectal:";

using Opened = Result<std::unique_ptr<FlashDevice>>;

bool names_connectal(const std::string& device) {
  return ::strncasecmp(device.c_str(), kConnectalPrefix.data(), kConnectalPrefix.size()) == 0;
}

// Applies the settings of one kind of device, and those that every kind has.
Result<DriverOptions> configure(const DeviceName& name, bool read_only,
                                std::vector<Setting> settings) {
  using std::chrono::seconds;
  auto timeout_seconds = static_cast<uint32_t>(DriverOptions().timeout / seconds(1));
  settings.push_back({"timeout", &timeout_seconds, 1, 3600});
  TRY(name.apply(settings));
  return DriverOptions{.read_only = read_only, .timeout = seconds(timeout_seconds)};
}

Opened open_named_mtd(EventLoop& loop, const DeviceName& name, bool read_only) {
  uint32_t pairing_distance = 0;
  TRY_ASSIGN(const DriverOptions options,
             configure(name, read_only, {{"pairing", &pairing_distance, 1, 64}}));
  return open_mtd(loop, name.device, pairing_distance, options);
}

Opened open_named_zoned(EventLoop& loop, const DeviceName& name, bool read_only) {
  ZonedOptions zoned;
  TRY_ASSIGN(const DriverOptions options,
             configure(name, read_only, {{"stripe", &zoned.stripe, 1, 128}}));
  TRY_ASSIGN(std::unique_ptr<ZonedDisk> disk, open_zoned_disk(name.device, read_only));
  return open_zoned(loop, name.device, std::move(disk), options, std::move(zoned));
}

// The board cuts off the upper bits of an address, so a count past its limit would alias blocks.
std::vector<Setting> settings_of(Bitstream& bitstream, uint32_t& tile) {
  constexpr uint32_t kLastNode = Bitstream::kMaxNodes - 1;
  return {{"tile", &tile, 0, 15},
          {"request", &bitstream.request_portal},
          {"indication", &bitstream.indication_portal},
          {"mmu_request", &bitstream.mmu_request_portal},
          {"mmu_indication", &bitstream.mmu_indication_portal},
          {"nodes", &bitstream.nodes, 1, Bitstream::kMaxNodes},
          {"first_node", &bitstream.first_node, 0, kLastNode},
          {"node", &bitstream.own_node, 0, kLastNode},
          {"buses", &bitstream.buses, 1, 8},
          {"chips", &bitstream.chips, 1, 8},
          {"blocks", &bitstream.blocks_per_chip, 1, 8192},
          {"pages", &bitstream.pages_per_block, 1, 256},
          {"spare", &bitstream.spare_bytes, 0, Bitstream::kSpareBytes},
          {"pairing", &bitstream.pairing_distance, 1, 64}};
}

Opened open_named_connectal(EventLoop& loop, const DeviceName& name, bool read_only) {
  TRY_ASSIGN(
      const uint32_t board,
      parse_bounded("the N of connectal:N", name.device.substr(kConnectalPrefix.size()), 0, 255));
  Bitstream bitstream;
  uint32_t tile = kDefaultTile;
  TRY_ASSIGN(const DriverOptions options, configure(name, read_only, settings_of(bitstream, tile)));
  return open_connectal(loop, name.device, *pcie_host(board, tile), bitstream, options);
}

}  // namespace

bool names_hardware(const std::string& name) {
  const std::string device = DeviceName::parse(name).device;
  if (names_connectal(device)) return true;
  struct stat status {};
  if (::stat(device.c_str(), &status) == 0)
    return S_ISCHR(status.st_mode) || S_ISBLK(status.st_mode);
  return device.starts_with("/dev/") && !device.starts_with("/dev/shm/");
}

Opened open_hardware(EventLoop& loop, const std::string& name, bool read_only) {
  const DeviceName parsed = DeviceName::parse(name);
  if (names_connectal(parsed.device)) return open_named_connectal(loop, parsed, read_only);

  struct stat status {};
  if (::stat(parsed.device.c_str(), &status) != 0) return fail_errno(parsed.device);
  if (S_ISBLK(status.st_mode)) return open_named_zoned(loop, parsed, read_only);
  if (S_ISCHR(status.st_mode) && major(status.st_rdev) == MTD_CHAR_MAJOR) {
    return open_named_mtd(loop, parsed, read_only);
  }
  return fail(ENOTSUP, "{} is neither raw NAND (/dev/mtdN) nor a zoned block device",
              parsed.device);
}

}  // namespace barefs::drivers
