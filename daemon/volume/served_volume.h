// A volume under a kernel mount, and the care that the two agree on whether it can be written.
//
// The kernel tells a FUSE daemon nothing of a remount, and mount(8) need not run mount.barefs for
// one. So the daemon follows the mount table. When that says `rw` of a volume that was opened for
// reading, the volume is opened again for writing. If it cannot be written, the kernel is told.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "base/immovable.h"
#include "daemon/daemon.h"
#include "daemon/mount_options.h"
#include "device/device.h"
#include "fs/volume/volume.h"
#include "fuse/abort_guard.h"
#include "fuse/volume/adapter.h"

namespace barefs::daemon {

class ServedVolume : Immovable {
 public:
  ServedVolume(Daemon& daemon, std::string device_name, MountOptions options);
  ~ServedVolume();

  // Opens the device and the volume, and mounts them on `directory`, which is resolved.
  // `on_opened` is called with the volume, and again whenever another takes its place.
  Result<> mount(const std::string& directory, std::function<void(fs::Volume&)> on_opened);

  // Runs the loop until `done` holds, and keeps the kernel informed of the volume's health.
  void serve_until(const std::function<bool()>& done);

  // Whether the kernel knows all that it can be told.
  [[nodiscard]] bool is_settled() const { return !telling_kernel_ || telling_kernel_->done(); }

  // These two are for handlers of the daemon: before a remount as `rw`, and after any remount.
  Task<Result<>> allow_writes();
  Task<Result<>> note_remount(unsigned long flags);

  // After the connection has ended: writes everything out, frees the device, and only then lets a
  // waiting umount(2) return.
  Result<> close();

  // What is in effect, defaults included.
  [[nodiscard]] const MountOptions& options() const { return options_; }

  [[nodiscard]] const MountEntry& entry() const { return entry_; }
  [[nodiscard]] device::Device& device() const { return *device_; }
  [[nodiscard]] fs::Volume& volume() const { return *volume_; }

  // Null after close().
  [[nodiscard]] fuse::Adapter* adapter() const { return adapter_.get(); }

 private:
  Result<> open_device();
  Task<Result<>> open_volume(bool read_only);
  void adopt_volume();
  void follow_mount_table();
  void set_flags(unsigned long flags);
  [[nodiscard]] bool kernel_is_mistaken() const;
  Task<> tell_kernel();
  Task<Result<>> reopen_for_writing(size_t handlers_waiting);
  Task<> reopen_unasked();

  Daemon& daemon_;
  std::string device_name_;
  MountOptions options_;
  std::function<void(fs::Volume&)> on_opened_;
  MountEntry entry_;  // As the mount table last had it.
  FileDescriptor mount_table_;
  std::optional<fuse::AbortGuard> guard_;
  std::unique_ptr<fuse::Adapter> adapter_;
  std::unique_ptr<device::Device> device_;
  std::unique_ptr<fs::Volume> volume_;  // Null while it is being reopened, or if that has failed.
  bool is_reopening_ = false;
  bool kernel_was_told_ = false;  // Since the last remount as `rw`.
  Result<> reopened_;
  std::optional<Task<>> reopening_;
  std::optional<Task<>> telling_kernel_;
  std::optional<Task<>> patrol_;
};

}  // namespace barefs::daemon
