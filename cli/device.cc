#include "cli/device.h"

#include <sys/stat.h>

#include "base/log.h"
#include "base/try.h"
#include "device-emu/store/image.h"

namespace barefs::cli {
namespace {

Result<std::unique_ptr<FlashDevice>> open_driver(EventLoop& /*loop*/, DeviceKind /*kind*/,
                                                 const std::string& name,
                                                 DeviceOptions /*options*/) {
  return fail(ENODEV, "{} is not flash that barefs can drive", name);
}

}  // namespace

Command& add_flash_flags(Command& command, emu::ProfileChoice& flash) {
  return command
      .option("--profile", "NAME|FILE.toml", &flash.profile,
              "The hardware of a new image (default minflash); see 'barefs emu profiles'")
      .option("--size", "SIZE", &flash.size, "Its raw capacity (default 8G)")
      .option("--set", "KEY=VALUE", &flash.settings,
              "Changes a key of the profile; may be repeated")
      .option("--seed", "N", &flash.seed, "Decides its bad blocks and other faults");
}

DeviceKind kind_of_device(const std::string& name) {
  if (name.starts_with("connectal:")) return DeviceKind::connectal;
  if (name.starts_with("array:")) return DeviceKind::array;
  struct stat status {};
  if (::stat(name.c_str(), &status) != 0) return DeviceKind::image;
  if (S_ISCHR(status.st_mode)) return DeviceKind::mtd;
  return S_ISBLK(status.st_mode) ? DeviceKind::block : DeviceKind::image;
}

Result<bool> create_image_if_missing(const std::string& name, const emu::ProfileChoice& flash) {
  TRY_ASSIGN(const emu::Profile profile, emu::make_profile(flash));
  struct stat status {};
  const bool exists = ::stat(name.c_str(), &status) == 0;
  const bool is_taken = exists && (!S_ISREG(status.st_mode) || status.st_size > 0);
  if (is_taken || kind_of_device(name) != DeviceKind::image) {
    if (!flash.is_default()) {
      log(Severity::warning, "{} exists, so --profile, --size, --set and --seed do not apply",
          name);
    }
    return false;
  }
  // A mistyped device must not become a file in /dev.
  if (!exists && name.starts_with("/dev/") && name.find('/', 5) == std::string::npos) {
    return fail(ENOENT, "{}: there is no such device", name);
  }
  TRY(emu::create_image(name, profile));
  return true;
}

Result<std::unique_ptr<Device>> Device::open(EventLoop& loop, const std::string& name,
                                             DeviceOptions options) {
  auto device = std::make_unique<Device>();
  const DeviceKind kind = kind_of_device(name);
  if (kind != DeviceKind::connectal && kind != DeviceKind::array) {
    const auto mode = options.read_only ? DeviceLock::Mode::shared : DeviceLock::Mode::exclusive;
    TRY_ASSIGN(device->lock_, DeviceLock::acquire(name, mode));
  }
  if (kind == DeviceKind::image) {
    TRY(device->open_image(loop, name, options));
  } else {
    TRY_ASSIGN(device->driver_, open_driver(loop, kind, name, options));
  }
  return device;
}

Result<> Device::open_image(EventLoop& loop, const std::string& path, DeviceOptions options) {
  const auto access = options.read_only ? emu::Access::read_only : emu::Access::read_write;
  TRY_ASSIGN(store_, emu::open_image(path, access));
  emulator_ = std::make_unique<emu::Emulator>(
      loop, *store_, emu::EmulatorOptions{.timed = options.timed, .hostsync = options.hostsync});
  return {};
}

}  // namespace barefs::cli
