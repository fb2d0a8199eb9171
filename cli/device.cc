#include "cli/device.h"

#include <sys/stat.h>

#include "base/log.h"
#include "base/try.h"
#include "device-emu/store/image.h"
#include "rawflash/drivers/array/served_array.h"
#include "rawflash/drivers/hardware.h"

namespace barefs::cli {
namespace {

// A driver takes its device's lock itself.
Result<std::unique_ptr<FlashDevice>> open_driver(EventLoop& loop, const std::string& name,
                                                 bool read_only) {
  std::unique_ptr<FlashDevice> driver;
  TRY(retry_while_busy(name, [&]() -> Result<> {
    const auto open =
        drivers::names_served_array(name) ? drivers::open_served_array : drivers::open_hardware;
    TRY_ASSIGN(driver, open(loop, name, read_only));
    return {};
  }));
  return driver;
}

Result<> take_whole_array(emu::Store& store, const std::string& path) {
  if (store.partitions() <= 1) return {};
  if (store.programmed_pages() > 0) {
    return fail(EMEDIUMTYPE,
                "{0} is divided among hosts; use it through 'barefs emu serve {0} SOCKET "
                "--partitions {1}'",
                path, store.partitions());
  }
  if (store.read_only()) return {};
  return store.set_partitions(0);
}

}  // namespace

Command& add_flash_flags(Command& command, emu::ProfileChoice& flash) {
  return command
      .option("--profile", "NAME|FILE.toml", &flash.profile,
              "The hardware of a new image (default minflash); see 'barefs emu profiles'")
      .such_as(stock_profiles())
      .option("--size", "SIZE", &flash.size, "Its raw capacity (default 8G)")
      .option("--set", "KEY=VALUE", &flash.settings,
              "Changes a key of the profile; may be repeated")
      .option("--seed", "N", &flash.seed, "Decides its bad blocks and other faults");
}

Command& list_kinds_of_device(Command& command) {
  return command.list("Devices",
                      {{"FILE", "An emulator image"},
                       {"/dev/mtdN", "Raw NAND, through Linux's MTD layer"},
                       {"/dev/NAME", "A zoned block device"},
                       {"connectal:N", "A minFlash board"},
                       {"array:SOCKET:PARTITION", "A part of what 'barefs emu serve' shares"}});
}

std::vector<std::string> stock_profiles() {
  const std::vector<std::string_view> names = emu::stock_profile_names();
  return {names.begin(), names.end()};
}

bool names_image(const std::string& name) {
  return !drivers::names_hardware(name) && !drivers::names_served_array(name);
}

Result<> require_image_name(const std::string& name) {
  if (names_image(name)) return {};
  return fail(EINVAL, "{} names a device, and this works only on an emulator image", name);
}

Result<> check_image_options(const MountOptions& options, const std::string& name) {
  if (names_image(name)) return {};
  const bool is_served = drivers::names_served_array(name);
  if (options.host_sync && is_served) {
    return fail(
        EINVAL,
        "mount option hostsync cannot be applied to {}; give --hostsync to 'barefs emu serve'",
        name);
  }
  if (!options.real_timing) {
    log(Severity::warning, "warning: timing=off does not apply to {}; {}", name,
        is_served ? "--timing of 'barefs emu serve' decides" : "it is real flash");
  }
  return {};
}

Result<bool> create_image_if_missing(const std::string& name, const emu::ProfileChoice& flash) {
  TRY_ASSIGN(const emu::Profile profile, emu::make_profile(flash));
  struct stat status {};
  const bool exists = ::stat(name.c_str(), &status) == 0;
  const bool is_taken = exists && (!S_ISREG(status.st_mode) || status.st_size > 0);
  if (is_taken || !names_image(name)) {
    if (!flash.is_default()) {
      log(Severity::warning, "{} exists, so --profile, --size, --set and --seed do not apply",
          name);
    }
    return false;
  }
  TRY(emu::create_image(name, profile));
  return true;
}

Result<> change_image(const std::string& path, const std::function<Result<>(emu::Store&)>& change) {
  TRY(require_image_name(path));
  TRY_ASSIGN(const DeviceLock lock, DeviceLock::acquire(path, DeviceLock::Mode::exclusive));
  TRY_ASSIGN(const auto store, emu::open_image(path, emu::Access::read_write));
  return change(*store);
}

Result<std::unique_ptr<Device>> Device::open(EventLoop& loop, const std::string& name,
                                             DeviceOptions options) {
  auto device = std::make_unique<Device>();
  if (names_image(name)) {
    TRY(device->open_image(loop, name, options));
  } else {
    TRY_ASSIGN(device->driver_, open_driver(loop, name, options.read_only));
  }
  return device;
}

Result<> Device::make_writable(const std::string& name) {
  if (!store_) {
    return fail(EROFS, "it was first mounted read-only; unmount it and mount it again");
  }
  TRY(lock_.change(name, DeviceLock::Mode::exclusive));
  if (Result<> reopened = store_->make_writable(); !reopened) {
    TRY(lock_.change(name, DeviceLock::Mode::shared));
    return reopened;
  }
  return take_whole_array(*store_, name);
}

Result<> Device::open_image(EventLoop& loop, const std::string& path, DeviceOptions options) {
  const auto mode = options.read_only ? DeviceLock::Mode::shared : DeviceLock::Mode::exclusive;
  TRY_ASSIGN(lock_, DeviceLock::acquire(path, mode));
  const auto access = options.read_only ? emu::Access::read_only : emu::Access::read_write;
  TRY_ASSIGN(store_, emu::open_image(path, access));
  if (!options.for_serving) TRY(take_whole_array(*store_, path));
  emulator_ = std::make_unique<emu::Emulator>(
      loop, *store_, emu::EmulatorOptions{.timed = options.timed, .hostsync = options.hostsync});
  return {};
}

}  // namespace barefs::cli
