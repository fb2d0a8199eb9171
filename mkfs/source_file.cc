#include "mkfs/source_file.h"

#include <dirent.h>
#include <fcntl.h>
#include <linux/limits.h>
#include <sys/ioctl.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <memory>

#include "base/log.h"
#include "base/try.h"
#include "fs/format/xattr.h"
#include "fs/posix/acl.h"
#include "fs/posix/posix_rules.h"

namespace barefs::mkfs {
namespace {

fs::Timestamp timestamp_of(const timespec& time) {
  return {time.tv_sec, static_cast<uint32_t>(time.tv_nsec)};
}

}  // namespace

Result<SourceFile> SourceFile::open(std::string path) {
  SourceFile source;
  source.path_ = std::move(path);
  if (::lstat(source.path_.c_str(), &source.status_) != 0) return fail_errno(source.path_);
  if (!S_ISREG(source.status_.st_mode) && !S_ISDIR(source.status_.st_mode)) return source;

  TRY_ASSIGN(FileDescriptor file,
             FileDescriptor::open(source.path_, O_RDONLY | O_NOFOLLOW | O_NONBLOCK));
  long flags = 0;  // Not every file system has them.
  if (::ioctl(file.get(), FS_IOC_GETFLAGS, &flags) == 0) {
    source.flags_ = static_cast<uint32_t>(flags) & fs::kSupportedFlags;
  }
  if (S_ISREG(source.status_.st_mode)) source.file_ = std::move(file);
  return source;
}

Result<std::vector<std::string>> SourceFile::xattr_names() const {
  std::vector<std::string> names;
  ssize_t size = ::llistxattr(path_.c_str(), nullptr, 0);
  if (size == 0 || (size < 0 && errno == ENOTSUP)) return names;
  std::string listing(XATTR_LIST_MAX, '\0');
  size = ::llistxattr(path_.c_str(), listing.data(), listing.size());
  if (size < 0) return fail_errno(path_);

  for (size_t at = 0; at < static_cast<size_t>(size);) {
    std::string name = &listing[at];
    at += name.size() + 1;
    if (fs::check_xattr_name(name)) {
      names.push_back(std::move(name));
    } else {
      log(Severity::warning, "{}: barefs has no attributes like {}; it is left out", path_, name);
    }
  }
  return names;
}

Result<Bytes> SourceFile::xattr(const std::string& name) const {
  Bytes value(fs::is_acl_name(name) ? fs::kMaxAclBytes : fs::kMaxXattrValueBytes);
  const ssize_t length = ::lgetxattr(path_.c_str(), name.c_str(), value.data(), value.size());
  if (length < 0 && errno == ERANGE) {
    return fail(E2BIG, "{}: its attribute {} is longer than the limit of {} bytes; shorten it",
                path_, name, value.size());
  }
  if (length < 0) return fail_errno(path_);
  value.resize(static_cast<size_t>(length));
  return value;
}

Result<fs::NewInode> SourceFile::new_inode() const {
  fs::NewInode inode{.mode = status_.st_mode, .uid = status_.st_uid, .gid = status_.st_gid};
  if (S_ISCHR(inode.mode) || S_ISBLK(inode.mode)) {
    inode.device = uint64_t{major(status_.st_rdev)} << 32 | minor(status_.st_rdev);
  } else if (S_ISLNK(inode.mode)) {
    std::array<char, PATH_MAX> target{};
    const ssize_t length = ::readlink(path_.c_str(), target.data(), target.size());
    if (length < 0) return fail_errno(path_);
    inode.link_target.assign(target.data(), static_cast<size_t>(length));
  }
  return inode;
}

fs::AttributeChange SourceFile::final_attributes() const {
  return {.permissions = status_.st_mode & ALLPERMS,
          .uid = status_.st_uid,
          .gid = status_.st_gid,
          .flags = flags_,
          .accessed = timestamp_of(status_.st_atim),
          .modified = timestamp_of(status_.st_mtim)};
}

Result<std::vector<std::string>> SourceFile::names() const {
  const std::unique_ptr<DIR, int (*)(DIR*)> directory(::opendir(path_.c_str()), ::closedir);
  if (!directory) return fail_errno(path_);
  std::vector<std::string> names;
  while (true) {
    errno = 0;
    const dirent* entry = ::readdir(directory.get());
    if (entry == nullptr) break;
    const std::string_view name = entry->d_name;
    if (name != "." && name != "..") names.emplace_back(name);
  }
  if (errno != 0) return fail_errno(path_);
  std::ranges::sort(names);
  return names;
}

Result<std::optional<fs::ByteRange>> SourceFile::next_data(uint64_t offset) const {
  const off_t first = ::lseek(file_.get(), static_cast<off_t>(offset), SEEK_DATA);
  if ((first < 0 && errno == ENXIO) || first >= status_.st_size) return std::nullopt;
  const off_t end = first < 0 ? first : ::lseek(file_.get(), first, SEEK_HOLE);
  if (end < 0) return fail_errno(path_);
  if (end == first) return fail(EAGAIN, "{} changed while it was being copied", path_);
  return std::optional(fs::ByteRange{static_cast<uint64_t>(first),
                                     static_cast<uint64_t>(std::min(end, status_.st_size))});
}

Result<> SourceFile::read(uint64_t offset, ByteSpan into) const {
  return with_context(path_, file_.read_at(offset, into));
}

}  // namespace barefs::mkfs
