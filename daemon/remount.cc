#include "daemon/remount.h"

#include <sys/mount.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/try.h"
#include "daemon/control/client.h"
#include "daemon/mount_table.h"

namespace barefs::daemon {
namespace {

// As for mount(2), a flag that is not given is cleared. But it takes the option's own opposite to
// make a mount writable, to trust a user's mount, or to change how access times are kept.
unsigned long flags_of_remount(const MountOptions& options, const MountEntry& mount) {
  constexpr unsigned long kAtimeChoices = MS_NOATIME | MS_RELATIME | MS_STRICTATIME;
  unsigned long kept = MS_RDONLY | MS_STRICTATIME;
  if (mount.owner != 0) kept |= MS_NOSUID | MS_NODEV;
  // mount(8) begins with ro or rw and gives every flag. It passes on `atime` by leaving `noatime`
  // out.
  const bool is_whole_list = options.given.front() == "ro" || options.given.front() == "rw";
  if (!is_whole_list) kept |= MS_NOATIME | MS_NODIRATIME;

  const unsigned long flags = options.kernel_flags | (mount.flags & kept & ~options.cleared_flags);
  // Given no flag for access times, the kernel would keep the old one.
  return (flags & kAtimeChoices) == 0 ? flags | MS_RELATIME : flags;
}

Result<> ask_daemon_of(const MountEntry& mount, const std::string& request, const Json& arguments) {
  TRY_ASSIGN(ControlClient daemon, ControlClient::of_mount(mount.directory));
  TRY(daemon.call(request, arguments));
  return {};
}

Result<> check_daemon_options(const MountOptions& options, const MountEntry& mount) {
  std::vector<std::string> given;
  std::ranges::copy_if(
      options.given, std::back_inserter(given), [&mount](const std::string& option) {
        return is_daemon_option(option) && std::ranges::count(mount.options, option) == 0;
      });
  if (given.empty()) return {};
  return ask_daemon_of(mount, "may-keep", {{"options", given}});
}

}  // namespace

Result<> remount(const std::string& directory, const MountOptions& options) {
  TRY_ASSIGN(const std::string resolved, resolve_path(directory));
  TRY_ASSIGN(const MountEntry mount, mount_holding_resolved(resolved));
  if (mount.directory != resolved || !mount.type.ends_with(".barefs")) {
    return fail(EINVAL, "{} is not the mount point of a barefs volume; mount it without remount",
                directory);
  }
  // This call takes the same privilege as the remount, and changes nothing.
  if (!FileDescriptor(::fsopen("fuse", FSOPEN_CLOEXEC)).valid() && errno == EPERM) {
    return fail(EPERM, "only root can remount {}; unmount it and mount it again", directory);
  }
  TRY(check_fixed_options(options, mount.options));
  TRY(check_daemon_options(options, mount));

  const unsigned long flags = flags_of_remount(options, mount);
  if (mount.is_read_only_here && ((flags | options.cleared_flags) & MS_RDONLY) == 0) {
    return fail(EINVAL,
                "{} is a read-only bind mount, which this would make writable; use 'mount -o "
                "remount,bind', or add rw",
                directory);
  }
  if ((flags & MS_RDONLY) == 0) TRY(ask_daemon_of(mount, "may-write", Json::object()));
  if (::mount(nullptr, resolved.c_str(), nullptr, flags, nullptr) != 0) {
    return fail_errno("cannot remount " + directory);
  }
  return ask_daemon_of(mount, "remounted", {{"flags", flags}});
}

}  // namespace barefs::daemon
