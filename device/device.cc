#include "device/device.h"

#include <sys/stat.h>
#include <unistd.h>

#include "base/log.h"
#include "base/try.h"
#include "device-emu/store/image.h"
#include "rawflash/drivers/array/served_array.h"
#include "rawflash/drivers/hardware.h"

namespace barefs::device {
namespace {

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

bool names_image(const std::string& name) {
  return !drivers::names_hardware(name) && !drivers::names_served_array(name);
}

Result<> require_image_name(const std::string& name) {
  if (names_image(name)) return {};
  return fail(EINVAL, "{} names a device, and this works only on an emulator image", name);
}

Result<std::string> create_and_format(
    const std::string& name, const emu::ProfileChoice& flash,
    const std::function<Result<std::string>(bool is_new)>& format) {
  TRY_ASSIGN(const emu::Profile profile, emu::make_profile(flash));
  struct stat status {};
  const bool exists = ::stat(name.c_str(), &status) == 0;
  const bool is_taken = exists && (!S_ISREG(status.st_mode) || status.st_size > 0);
  if (is_taken || !names_image(name)) {
    if (!flash.is_default()) {
      log(Severity::warning, "{} exists, so --profile, --size, --set and --seed do not apply",
          name);
    }
    return format(/*is_new=*/false);
  }
  TRY(emu::create_image(name, profile));
  Result<std::string> summary = format(/*is_new=*/true);
  if (!summary) ::unlink(name.c_str());
  return summary;
}

Result<> change_image(const std::string& path, const AwaitHolder& await_holder,
                      const std::function<Result<>(emu::Store&)>& change) {
  TRY(require_image_name(path));
  TRY_ASSIGN(const DeviceLock lock,
             DeviceLock::acquire(path, DeviceLock::Mode::exclusive, await_holder));
  TRY_ASSIGN(const auto store, emu::open_image(path, emu::Access::read_write));
  return change(*store);
}

Result<std::unique_ptr<Device>> Device::open(EventLoop& loop, const std::string& name,
                                             DeviceOptions options,
                                             const AwaitHolder& await_holder) {
  auto device = std::make_unique<Device>();
  if (names_image(name)) {
    const auto mode = options.read_only ? DeviceLock::Mode::shared : DeviceLock::Mode::exclusive;
    TRY_ASSIGN(device->lock_, DeviceLock::acquire(name, mode, await_holder));
    TRY(device->open_image(loop, name, options));
    return device;
  }
  // A driver takes its device's lock itself.
  const auto open_driver =
      drivers::names_served_array(name) ? drivers::open_served_array : drivers::open_hardware;
  TRY(retry_while_busy(name, await_holder, [&]() -> Result<> {
    TRY_ASSIGN(device->driver_, open_driver(loop, name, options.read_only));
    return {};
  }));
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
  const auto access = options.read_only ? emu::Access::read_only : emu::Access::read_write;
  TRY_ASSIGN(store_, emu::open_image(path, access));
  if (!options.for_serving) TRY(take_whole_array(*store_, path));
  emulator_ = std::make_unique<emu::Emulator>(
      loop, *store_, emu::EmulatorOptions{.timed = options.timed, .hostsync = options.hostsync});
  return {};
}

Failure fail_on(const std::string& name, const Error& error) {
  return fail(error.code, "{}: {}", name, error.describe());
}

}  // namespace barefs::device
