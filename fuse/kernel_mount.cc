#include "fuse/kernel_mount.h"

#include <absl/strings/str_replace.h>
#include <fcntl.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <array>
#include <fstream>
#include <thread>
#include <utility>

#include "base/loop_device.h"
#include "base/try.h"
#include "fs/format/extent.h"
#include "fuse/libfuse.h"

// After libfuse.h, which chooses the version.
#include <fuse.h>

namespace barefs::fuse {
namespace {

constexpr const char* kFuseDevice = "/dev/fuse";

Result<FileDescriptor> open_fuse_device() {
  Result<FileDescriptor> device = FileDescriptor::open(kFuseDevice, O_RDWR);
  if (device) return device;
  const Error& error = device.error();
  if (error.code == EACCES || error.code == EPERM) {
    return fail(error.code, "no right to mount: {}; run as root, or have it opened to this user",
                error.describe());
  }
  return fail(error.code,
              "FUSE is not available: {}; run 'modprobe fuse', or give the container {}",
              error.describe(), kFuseDevice);
}

// Makes the calling thread's root an empty directory in which `path` is the block device.
bool enter_root_with_device(const std::string& path, dev_t device) {
  const FileDescriptor root = mount_detached("tmpfs");
  if (::unshare(CLONE_FS) != 0 || ::fchdir(root.get()) != 0 || ::chroot(".") != 0) return false;
  for (size_t end = path.find('/', 1); end != std::string::npos; end = path.find('/', end + 1)) {
    ::mkdir(path.substr(0, end).c_str(), S_IRWXU);
  }
  return ::mknod(path.c_str(), S_IFBLK | S_IRUSR | S_IWUSR, device) == 0;
}

// fuseblk wants a block device and never touches it, so an empty loop device will do. But df,
// `mount -a` and `umount DEVICE` go by the name that mount(2) was given. So the call is made from
// a thread to which the loop device appears under the real device's name.
//
// Programs such as MariaDB size their writes by that device's sectors, so those are our units.
bool mount_as_fuseblk(const MountRequest& request, const std::string& fuse_options) {
  const std::string options = fmt::format("{},blksize={}", fuse_options, fs::kUnitBytes);
  const FileDescriptor placeholder(::memfd_create("barefs", MFD_CLOEXEC));
  const Result<LoopDevice> loop = LoopDevice::attach(placeholder, {.block_bytes = fs::kUnitBytes});
  const Result<FileDescriptor> target = FileDescriptor::open(request.directory, O_PATH);
  struct stat status {};
  if (!loop || !target || ::fstat(loop->handle.get(), &status) != 0) return false;

  const std::string source = request.source.starts_with('/') ? request.source : loop->path;
  bool mounted = false;
  std::thread([&] {
    mounted = enter_root_with_device(source, status.st_rdev) && ::fchdir(target->get()) == 0 &&
              ::mount(source.c_str(), ".", "fuseblk.barefs", request.flags, options.c_str()) == 0;
  }).join();
  return mounted;
}

std::string access_options(const MountRequest& request) {
  return request.allow_other ? "default_permissions,allow_other" : "default_permissions";
}

Result<FileDescriptor> mount_with_privilege(const MountRequest& request) {
  TRY_ASSIGN(FileDescriptor device, open_fuse_device());
  const std::string options =
      fmt::format("fd={},rootmode={:o},user_id={},group_id={},{}", device.get(), S_IFDIR,
                  ::getuid(), ::getgid(), access_options(request));
  if (mount_as_fuseblk(request, options) ||
      ::mount(request.source.c_str(), request.directory.c_str(), "fuse.barefs", request.flags,
              options.c_str()) == 0) {
    return device;
  }
  return fail_errno("cannot mount on " + request.directory);
}

// fusermount3 adds nosuid and nodev, and knows no other flags than these.
Result<FileDescriptor> mount_through_fusermount(const MountRequest& request) {
  constexpr auto kFlagNames =
      std::to_array<std::pair<unsigned long, const char*>>({{MS_RDONLY, ",ro"},
                                                            {MS_NOEXEC, ",noexec"},
                                                            {MS_SYNCHRONOUS, ",sync"},
                                                            {MS_DIRSYNC, ",dirsync"},
                                                            {MS_NOATIME, ",noatime"}});
  if ((request.flags & MS_NOSYMFOLLOW) != 0) {
    return fail(EPERM, "only root can mount with nosymfollow; leave it out, or run as root");
  }
  if ((request.cleared_flags & (MS_NOSUID | MS_NODEV)) != 0) {
    return fail(EPERM, "only root can mount with suid or dev; leave them out, or run as root");
  }
  std::string options = access_options(request) + ",subtype=barefs,fsname=";
  options += absl::StrReplaceAll(request.source, {{",", "\\,"}, {"\\", "\\\\"}});
  for (const auto& [flag, name] : kFlagNames) {
    if ((request.flags & flag) != 0) options += name;
  }
  FileDescriptor device(::fuse_open_channel(request.directory.c_str(), options.c_str()));
  if (device.valid()) return device;
  return fail(
      EPERM,
      "no right to mount on {}; run as root, or install fusermount3 (package fuse3) and "
      "use a directory of your own{}",
      request.directory,
      request.allow_other ? "; allow_other also needs user_allow_other in /etc/fuse.conf" : "");
}

}  // namespace

Result<> check_can_mount() {
  TRY(open_fuse_device());
  return {};
}

Result<FileDescriptor> mount_in_kernel(const MountRequest& request) {
  Result<FileDescriptor> device = mount_with_privilege(request);
  if (!device && device.error().code == EPERM) device = mount_through_fusermount(request);
  if (device && ::fcntl(device->get(), F_SETFL, O_NONBLOCK) != 0) return fail_errno(kFuseDevice);
  return device;
}

void raise_kernel_limits(dev_t device) {
  // The kernel gives a FUSE mount 128 KiB of read-ahead, which keeps only a few chips busy, and 1%
  // of the dirty pages that the machine may have, which stalls a writer to a large mapping.
  constexpr int kDirtyPercent = 20;
  const std::string limits = fmt::format("/sys/class/bdi/{}:{}{}/", major(device), minor(device),
                                         major(device) == 0 ? "" : "-fuseblk");
  std::ofstream(limits + "read_ahead_kb") << kReadAheadBytes / kKiB;
  std::ofstream(limits + "max_ratio") << kDirtyPercent;
}

FileDescriptor mount_detached(const std::string& type,
                              const std::map<std::string, std::string>& settings) {
  const FileDescriptor context(::fsopen(type.c_str(), FSOPEN_CLOEXEC));
  if (!context.valid()) return {};
  for (const auto& [key, value] : settings) {
    const unsigned command = value.empty() ? FSCONFIG_SET_FLAG : FSCONFIG_SET_STRING;
    const char* text = value.empty() ? nullptr : value.c_str();
    if (::fsconfig(context.get(), command, key.c_str(), text, 0) != 0) return {};
  }
  if (::fsconfig(context.get(), FSCONFIG_CMD_CREATE, nullptr, nullptr, 0) != 0) return {};
  return FileDescriptor(::fsmount(context.get(), FSMOUNT_CLOEXEC, 0));
}

}  // namespace barefs::fuse
