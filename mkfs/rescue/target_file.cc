#include "mkfs/rescue/target_file.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <array>
#include <utility>

#include "base/try.h"
#include "fs/posix/posix_rules.h"

namespace barefs::mkfs {
namespace {

Result<> outcome_of_call(int status) { return status == 0 ? Result<>() : fail(errno); }

Result<FileDescriptor> open_within(int directory, const std::string& name, int flags) {
  const int fd =
      ::openat(directory, name.c_str(), flags | O_NOFOLLOW | O_CLOEXEC, S_IRUSR | S_IWUSR);
  if (fd < 0) return fail(errno);
  return FileDescriptor(fd);
}

Result<timespec> host_time_of(fs::Timestamp time) {
  if (!std::in_range<time_t>(time.seconds)) return fail(EOVERFLOW);
  return timespec{static_cast<time_t>(time.seconds), static_cast<long>(time.nanos)};
}

}  // namespace

Result<FileDescriptor> open_subdirectory(const FileDescriptor& directory, const std::string& name) {
  return open_within(directory.get(), name, O_RDONLY | O_DIRECTORY);
}

Result<TargetFile> TargetFile::create(const FileDescriptor& directory, const std::string& name,
                                      const fs::Inode& inode, const std::string& link_target) {
  if (!fs::is_valid_name(name)) return fail(EINVAL, "no file can have this name");
  TargetFile made(directory, name);
  const int within = directory.get();
  if (inode.is_regular()) {
    TRY_ASSIGN(made.file_, open_within(within, name, O_WRONLY | O_CREAT | O_EXCL));
  } else if (inode.is_directory()) {
    TRY(outcome_of_call(::mkdirat(within, name.c_str(), S_IRWXU)));
  } else if (inode.type() == S_IFLNK) {
    if (link_target.find('\0') != std::string::npos) return fail(EINVAL, "its target holds a NUL");
    TRY(outcome_of_call(::symlinkat(link_target.c_str(), within, name.c_str())));
  } else {
    const dev_t device =
        makedev(static_cast<uint32_t>(inode.device >> 32), static_cast<uint32_t>(inode.device));
    TRY(outcome_of_call(::mknodat(within, name.c_str(), inode.type() | S_IRUSR | S_IWUSR, device)));
  }
  return made;
}

Result<TargetFile> TargetFile::open(const FileDescriptor& directory, const std::string& name) {
  TargetFile found(directory, name);
  TRY_ASSIGN(found.file_, open_within(directory.get(), name, O_RDONLY | O_NONBLOCK));
  return found;
}

Result<> TargetFile::write(uint64_t offset, ByteView bytes) const {
  return file_.write_at(offset, bytes);
}

Result<> TargetFile::set_size(uint64_t size) const {
  return outcome_of_call(::ftruncate(file_.get(), static_cast<off_t>(size)));
}

Result<> TargetFile::set_owner(const fs::Inode& inode) const {
  if (file_.valid()) return outcome_of_call(::fchown(file_.get(), inode.uid, inode.gid));
  return outcome_of_call(
      ::fchownat(directory_, name_.c_str(), inode.uid, inode.gid, AT_SYMLINK_NOFOLLOW));
}

Result<> TargetFile::set_xattr(const fs::Xattr& xattr) const {
  const char* name = xattr.name.c_str();
  const Bytes& value = xattr.value;
  if (file_.valid()) {
    return outcome_of_call(::fsetxattr(file_.get(), name, value.data(), value.size(), 0));
  }
  // No form of this call takes a directory's descriptor.
  const std::string path = fmt::format("/proc/self/fd/{}/{}", directory_, name_);
  return outcome_of_call(::lsetxattr(path.c_str(), name, value.data(), value.size(), 0));
}

Result<> TargetFile::set_permissions(const fs::Inode& inode) const {
  if (inode.type() == S_IFLNK) return {};
  mode_t permissions = inode.mode & ALLPERMS;
  if ((permissions & (S_ISUID | S_ISGID)) != 0) {
    struct stat status {};
    TRY(outcome_of_call(::fstatat(directory_, name_.c_str(), &status, AT_SYMLINK_NOFOLLOW)));
    if (status.st_uid != inode.uid) permissions &= ~mode_t{S_ISUID};
    if (status.st_gid != inode.gid) permissions &= ~mode_t{S_ISGID};
  }
  if (file_.valid()) return outcome_of_call(::fchmod(file_.get(), permissions));
  return outcome_of_call(::fchmodat(directory_, name_.c_str(), permissions, AT_SYMLINK_NOFOLLOW));
}

Result<> TargetFile::set_times(const fs::Inode& inode) const {
  std::array<timespec, 2> times{};
  TRY_ASSIGN(times[0], host_time_of(inode.accessed));
  TRY_ASSIGN(times[1], host_time_of(inode.modified));
  if (file_.valid()) return outcome_of_call(::futimens(file_.get(), times.data()));
  return outcome_of_call(::utimensat(directory_, name_.c_str(), times.data(), AT_SYMLINK_NOFOLLOW));
}

Result<> TargetFile::add_flags(uint32_t flags) const {
  flags &= fs::kSupportedFlags;
  if (flags == 0 || !file_.valid()) return {};
  // The kernel takes an int, but a FUSE file system is passed the long that the request names.
  std::array<uint32_t, 2> all{};
  TRY(outcome_of_call(::ioctl(file_.get(), FS_IOC_GETFLAGS, all.data())));
  all[0] |= flags;
  return outcome_of_call(::ioctl(file_.get(), FS_IOC_SETFLAGS, all.data()));
}

}  // namespace barefs::mkfs
