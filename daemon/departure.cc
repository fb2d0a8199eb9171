#include "daemon/departure.h"

#include <sys/stat.h>

#include <fstream>
#include <nlohmann/json.hpp>

#include "base/log.h"
#include "base/try.h"
#include "daemon/mount_table.h"
#include "fuse/disk/disk_file.h"

namespace barefs::daemon {
namespace {

// This is a generous bound on how long the kernel takes to tell a daemon that its last mount has
// gone.
constexpr std::chrono::seconds kTimeToNoticeUnmount{10};

// The first report of "watch": {"directory", "mounted"}.
Result<Json> begin_watching(ControlClient& daemon) {
  daemon.send("watch", Json::object());
  TRY_ASSIGN(Json message, daemon.receive());
  return std::move(message["progress"]);
}

// The second report says that the daemon is leaving, and the answer how that went.
Result<> watch_to_the_end(ControlClient& daemon, const std::string& directory) {
  const Result<Json> leaving = daemon.receive(kTimeToNoticeUnmount);
  if (!leaving && leaving.error().code == ETIMEDOUT) {
    return fail(EBUSY,
                "{} is unmounted here, but still has open files or is mounted in another "
                "namespace; the device is free when that ends",
                directory);
  }
  TRY(leaving);
  TRY(daemon.receive());
  return {};
}

Result<> check_sole_mount(const MountEntry& mount) {
  for (const MountEntry& other : read_mount_table()) {
    if (other.device != mount.device || other.directory == mount.directory) continue;
    return fail(EBUSY, "{} is also mounted on {}; unmount that first, with umount", mount.directory,
                other.directory);
  }
  return {};
}

// The baseline's mount is the kernel's own file system, known by the name of its loop device's
// file.
bool was_served_by_a_daemon(const MountEntry& mount) {
  if (mount.type.ends_with(".barefs")) return true;
  std::string backing_file;
  // Not by device number: Btrfs mounts have one of their own.
  const std::string name = mount.source.substr(mount.source.rfind('/') + 1);
  std::getline(std::ifstream(fmt::format("/sys/block/{}/loop/backing_file", name)), backing_file);
  return backing_file.find(fuse::DiskFile::kName) != std::string::npos;
}

}  // namespace

Result<> wait_for_departing_daemon(const std::string& device) {
  std::optional<ControlClient> daemon = ControlClient::of_device(device);
  if (!daemon) return {};
  const Result<Json> state = begin_watching(*daemon);
  if (!state) return {};  // It has just gone, or is another user's: the device's lock decides.
  const std::string directory = state->value("directory", "");
  if (state->value("mounted", false)) {
    return fail(EBUSY, "{0} is already mounted on {1}; run 'barefs umount {1}' first", device,
                directory);
  }
  Result<> ended = watch_to_the_end(*daemon, directory);
  if (!ended && ended.error().code == EBUSY) return ended;
  return {};
}

Result<std::optional<ControlClient>> daemon_of_target(const std::string& target) {
  struct stat status {};
  // A mount that is dead, another user's, or without a readable root refuses even stat(2).
  const bool is_directory = ::stat(target.c_str(), &status) == 0
                                ? S_ISDIR(status.st_mode)
                                : errno == ENOTCONN || errno == EACCES || errno == EIO;
  if (is_directory) {
    TRY_ASSIGN(ControlClient client, ControlClient::of_mount(target));
    return std::optional(std::move(client));
  }
  if (wait_for_departing_daemon(target)) return std::optional<ControlClient>();
  return ControlClient::of_device(target);
}

Result<> unmount_and_wait(const std::string& directory) {
  TRY_ASSIGN(const MountEntry mount, mount_holding(directory));
  TRY_ASSIGN(const std::string resolved, resolve_path(directory));
  if (resolved != mount.directory) return fail(EINVAL, "{} is not a mount point", directory);

  Result<ControlClient> daemon = ControlClient::of_mount(directory);
  const Result<Json> state = daemon ? begin_watching(*daemon) : fail(daemon.error());
  if (!state) {
    const bool has_died = daemon ? state.error().code == ECONNRESET : was_served_by_a_daemon(mount);
    if (!has_died || state.error().code == EACCES) return fail(state.error());
    TRY(unmount(mount.directory, Unmount::if_idle));
    log(Severity::warning, "the daemon of {} had died; what was not synced may be lost", directory);
    return {};
  }
  TRY(check_sole_mount(mount));
  TRY(unmount(mount.directory, Unmount::if_idle));
  return watch_to_the_end(*daemon, mount.directory);
}

}  // namespace barefs::daemon
