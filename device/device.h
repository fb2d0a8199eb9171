// Opens a DEVICE by its name: an emulator image, /dev/mtdN, a zoned block device, connectal:N or
// array:SOCKET:PARTITION.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "base/event_loop.h"
#include "device-emu/emulator.h"
#include "device-emu/profile.h"
#include "device/lock.h"
#include "rawflash/flash_device.h"

namespace barefs::device {

// Whether the name is meant for an image file, even one that does not exist yet.
bool names_image(const std::string& name);
Result<> require_image_name(const std::string& name);

// The layers above a device do not know its name, so this puts it in front of their errors.
Failure fail_on(const std::string& name, const Error& error);

// Runs `format`, which yields a summary. If `name` stands for an image that is missing or empty, it
// is created first, and removed again if `format` fails. Flags that come too late get a warning.
Result<std::string> create_and_format(
    const std::string& name, const emu::ProfileChoice& flash,
    const std::function<Result<std::string>(bool is_new)>& format);

// Locks an image that is not in use, and lets `change` work on its contents.
Result<> change_image(const std::string& path, const AwaitHolder& await_holder,
                      const std::function<Result<>(emu::Store&)>& change);

struct DeviceOptions {
  bool read_only = false;    // Shares the device with other readers, and changes no byte of it.
  bool timed = true;         // For an image: false is `timing=off`.
  bool hostsync = false;     // For an image: a flush syncs the file.
  bool for_serving = false;  // Only a server may open an image with data in several partitions.
};

// An open device, locked for as long as this lives.
class Device {
 public:
  // An image works on either clock. Every other kind needs the real one.
  static Result<std::unique_ptr<Device>> open(EventLoop& loop, const std::string& name,
                                              DeviceOptions options,
                                              const AwaitHolder& await_holder);

  // For a device that was opened for reading. Only an image can be changed while it is open.
  Result<> make_writable(const std::string& name);

  [[nodiscard]] FlashDevice& flash() const { return emulator_ ? emulator_->device() : *driver_; }

  // Null unless the device is an image.
  [[nodiscard]] emu::Emulator* emulator() const { return emulator_.get(); }

  // The erases that a block is good for. Only an image's profile says.
  [[nodiscard]] std::optional<uint32_t> rated_erases() const {
    return store_ ? std::optional(store_->profile().faults.endurance) : std::nullopt;
  }

 private:
  Result<> open_image(EventLoop& loop, const std::string& path, DeviceOptions options);

  DeviceLock lock_;
  std::unique_ptr<emu::Store> store_;
  std::unique_ptr<emu::Emulator> emulator_;
  std::unique_ptr<FlashDevice> driver_;
};

}  // namespace barefs::device
