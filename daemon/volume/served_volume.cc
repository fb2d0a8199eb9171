#include "daemon/volume/served_volume.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/mount.h>
#include <unistd.h>

#include "base/helper_process.h"
#include "base/log.h"
#include "base/try.h"
#include "daemon/departure.h"
#include "daemon/volume/memory_bound.h"
#include "fuse/kernel_mount.h"

namespace barefs::daemon {
namespace {

// Probes the flash once a minute, so that an idle volume too notices a dead chip and makes its
// second copies again. Destroy the task to end it.
Task<> patrol_flash(EventLoop& loop, fs::Volume& volume) {
  while (true) {
    co_await loop.sleep_for(std::chrono::minutes(1));
    co_await volume.probe_flash();
    co_await volume.review_damaged_files();
  }
}

}  // namespace

ServedVolume::ServedVolume(Daemon& daemon, std::string device_name, MountOptions options)
    : daemon_(daemon), device_name_(std::move(device_name)), options_(std::move(options)) {
  options_.allow_other = options_.allow_other || ::getuid() == 0;
}

ServedVolume::~ServedVolume() { daemon_.loop().unwatch(mount_table_.get()); }

// The kernel's mount comes between the device and the volume: a refusal of it must leave the flash
// as it was, and opening a volume writes.
Result<> ServedVolume::mount(const std::string& directory,
                             std::function<void(fs::Volume&)> on_opened) {
  EventLoop& loop = daemon_.loop();
  on_opened_ = std::move(on_opened);
  TRY(open_device());
  TRY_ASSIGN(mount_table_, FileDescriptor::open(kMountTablePath, O_RDONLY));
  TRY_ASSIGN(FileDescriptor channel,
             fuse::mount_in_kernel({.source = resolve_path(device_name_).value_or(device_name_),
                                    .directory = directory,
                                    .flags = options_.kernel_flags,
                                    .allow_other = options_.allow_other,
                                    .cleared_flags = options_.cleared_flags}));
  Result<MountEntry> claimed = daemon_.claim_mount(directory);
  if (claimed) guard_.emplace(claimed->device);
  Result<> opened = claimed ? loop.run(open_volume(options_.read_only())) : fail(claimed.error());
  if (!opened) {
    channel = {};  // Or the unmount would wait for our answer.
    TRY(unmount(directory, Unmount::detach));
    return opened;
  }
  entry_ = std::move(*claimed);
  adapter_ = std::make_unique<fuse::Adapter>(loop, *volume_, std::move(channel),
                                             options_.kernel_flags, options_.fuse);
  adapter_->connection().before_first_write_back([this] { guard_->arm(); });
  adopt_volume();
  loop.watch(mount_table_.get(), POLLPRI, [this] { follow_mount_table(); });
  return {};
}

// As mount(8) does for a disk, it makes do with reading what may not be written.
Result<> ServedVolume::open_device() {
  const auto open = [this](bool read_only) {
    device::DeviceOptions settings = options_.device;
    settings.read_only = read_only;
    return daemon::open_device(daemon_.loop(), device_name_, settings);
  };
  Result<std::unique_ptr<device::Device>> device = open(options_.read_only());
  if (!device) {
    const Error refusal = device.error();
    const bool is_protected =
        refusal.code == EROFS || refusal.code == EACCES || refusal.code == EPERM;
    if (is_protected && !options_.read_only()) device = open(/*read_only=*/true);
    if (!device) return fail(is_protected && !options_.read_only() ? device.error() : refusal);
    log(Severity::warning, "warning: {} is write-protected ({}), so it is mounted read-only",
        device_name_, Error{refusal.code}.describe());
    options_.kernel_flags |= kReadOnlyFlag;
  }
  device_ = std::move(*device);
  options_.volume.verify = fs::needs_verify(device_->flash(), options_.volume);
  options_.volume.rated_erases = device_->rated_erases();
  return with_context(device_name_, apply_memory_bound(options_, device_->flash().geometry()));
}

Task<Result<>> ServedVolume::open_volume(bool read_only) {
  options_.volume.read_only = read_only;
  auto volume = co_await fs::Volume::mount(daemon_.loop(), device_->flash(), options_.volume);
  if (!volume) co_return device::fail_on(device_name_, volume.error());
  volume_ = std::move(*volume);
  co_return {};
}

void ServedVolume::adopt_volume() {
  std::function<void()> on_change;
  if (volume_->store().options().read_only) on_change = [this] { follow_mount_table(); };
  adapter_->connection().expect_no_changes(std::move(on_change));
  patrol_ = patrol_flash(daemon_.loop(), *volume_);
  on_opened_(*volume_);
}

void ServedVolume::serve_until(const std::function<bool()>& done) {
  const auto must_tell_kernel = [this] {
    return kernel_is_mistaken() && !kernel_was_told_ && is_settled();
  };
  while (!adapter_->connection().ended()) {
    if (must_tell_kernel()) telling_kernel_ = tell_kernel();
    if (done()) return;
    daemon_.loop().run_until(
        [&] { return adapter_->connection().ended() || must_tell_kernel() || done(); });
  }
}

bool ServedVolume::kernel_is_mistaken() const {
  if (options_.read_only() || is_reopening_ || !volume_) return false;
  return volume_->store().options().read_only || volume_->core().health.reason();
}

// Tells the kernel that the volume has turned read-only, so that the mount table shows it. That
// takes privilege. The kernel refuses while a file is open for writing, and is then asked again.
Task<> ServedVolume::tell_kernel() {
  kernel_was_told_ = true;
  const std::function<Result<>()> remount_read_only = [this]() -> Result<> {
    const unsigned long flags = options_.kernel_flags | MS_REMOUNT | MS_RDONLY;
    if (!is_in_place(entry_)) return fail(ENOENT);
    if (::mount(nullptr, entry_.directory.c_str(), nullptr, flags, nullptr) == 0) return {};
    return fail_errno("cannot remount " + entry_.directory);
  };
  // Each try forks a helper, so the pauses double. This bounds how long the mount table can still
  // say `rw` after the last writer has closed its file.
  constexpr Nanos kLongestPause = std::chrono::seconds(10);
  for (Nanos pause = std::chrono::milliseconds(10);; pause = std::min(2 * pause, kLongestPause)) {
    const Result<> remounted = co_await run_in_helper(daemon_.loop(), remount_read_only);
    if (remounted) break;
    if (remounted.error().code != EBUSY) co_return;
    co_await daemon_.loop().sleep_for(pause);
  }
  // If it has been remounted again already, that must count as a change.
  entry_.flags |= kReadOnlyFlag;
  follow_mount_table();
  if ((entry_.flags & kReadOnlyFlag) != 0) set_flags(options_.kernel_flags | kReadOnlyFlag);
}

// Only changes are taken over, since the daemon applies some flags that the table does not show: a
// user's strictatime and nodiratime, and the dirsync of a remount.
void ServedVolume::follow_mount_table() {
  const std::optional<MountEntry> present = present_state_of(entry_);
  if (!present) return;
  const unsigned long changed = std::exchange(entry_.flags, present->flags) ^ present->flags;
  set_flags((options_.kernel_flags & ~changed) | (present->flags & changed));
  if ((changed & kReadOnlyFlag) == 0 || options_.read_only()) return;
  kernel_was_told_ = false;
  if (kernel_is_mistaken() && volume_->store().options().read_only) reopening_ = reopen_unasked();
}

void ServedVolume::set_flags(unsigned long flags) {
  options_.kernel_flags = flags;
  adapter_->follow_mount_flags(flags);
}

Task<Result<>> ServedVolume::allow_writes() {
  const bool is_only_read = volume_->store().options().read_only;
  if (is_only_read) CO_TRY(co_await reopen_for_writing(/*handlers_waiting=*/1));
  co_return volume_->core().health.check_writable();
}

// A shutdown takes a remount as read-only for a sync, and not every kernel passes one on.
Task<Result<>> ServedVolume::note_remount(unsigned long flags) {
  follow_mount_table();
  set_flags(entry_.flags | (flags & MS_DIRSYNC));
  co_return co_await volume_->sync();
}

Task<> ServedVolume::reopen_unasked() {
  const Result<> reopened = co_await reopen_for_writing(/*handlers_waiting=*/0);
  if (reopened) co_return;
  log(Severity::error, "{} stays read-only: {}", entry_.directory, reopened.error().describe());
}

// The volume has not changed since it was opened, so all that the kernel has cached stays true.
Task<Result<>> ServedVolume::reopen_for_writing(size_t handlers_waiting) {
  if (const std::optional<std::string>& reason = volume_->core().health.reason()) {
    co_return fail(EROFS, "the volume is read-only: {}", *reason);
  }

  fuse::Connection& connection = adapter_->connection();
  is_reopening_ = true;
  connection.pause();
  Result<> may_reopen = co_await daemon_.pause_handlers(handlers_waiting);
  if (may_reopen) may_reopen = device_->make_writable(device_name_);
  if (!may_reopen) {
    is_reopening_ = false;
    daemon_.resume_handlers();
    adapter_->resume();
    co_return may_reopen;
  }
  co_await connection.drain();
  patrol_.reset();
  reopened_ = co_await volume_->unmount();
  volume_.reset();
  if (reopened_) reopened_ = co_await open_volume(/*read_only=*/false);
  is_reopening_ = false;
  if (!reopened_) {
    co_await connection.hang_up();
    co_return reopened_;
  }
  adopt_volume();
  daemon_.resume_handlers();
  adapter_->resume_with(daemon_.loop(), *volume_, options_.kernel_flags);
  co_return {};
}

Result<> ServedVolume::close() {
  EventLoop& loop = daemon_.loop();
  loop.unwatch(mount_table_.get());
  telling_kernel_.reset();
  loop.run(daemon_.leave());
  loop.run_until([this] { return !is_reopening_; });
  patrol_.reset();
  loop.run(adapter_->connection().drain());
  Result<> outcome = volume_ ? loop.run(volume_->unmount()) : reopened_;
  volume_.reset();
  device_.reset();
  adapter_.reset();
  return outcome;
}

}  // namespace barefs::daemon
