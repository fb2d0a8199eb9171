#include "tests/differential/state.h"

#include <fcntl.h>
#include <fmt/ranges.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <array>
#include <cstring>
#include <filesystem>
#include <map>

#include "base/checksum.h"
#include "base/file_descriptor.h"

namespace barefs::differential {
namespace {

std::map<std::string, Bytes> xattrs_of(const std::string& path) {
  std::array<char, 4096> names{};
  const ssize_t size = ::listxattr(path.c_str(), names.data(), names.size());
  std::map<std::string, Bytes> found;
  for (const char* name = names.data(); name < names.data() + size; name += std::strlen(name) + 1) {
    Bytes value(256);
    value.resize(static_cast<size_t>(::getxattr(path.c_str(), name, value.data(), value.size())));
    found[name] = value;
  }
  return found;
}

std::string contents_digest(const std::string& path, off_t size) {
  Bytes contents(static_cast<size_t>(size));
  const Result<FileDescriptor> file = FileDescriptor::open(path, O_RDONLY);
  if (!file || !file->read_at(0, contents)) return "unreadable";
  return fmt::format("{} bytes {:x}", size, checksum_of(contents));
}

}  // namespace

uint32_t flags_of(const std::string& path) {
  struct stat status {};
  if (::stat(path.c_str(), &status) != 0 || S_ISFIFO(status.st_mode)) return 0;
  uint32_t flags = 0;
  ::ioctl(FileDescriptor(::open(path.c_str(), O_RDONLY)).get(), FS_IOC_GETFLAGS, &flags);
  return flags & (FS_IMMUTABLE_FL | FS_APPEND_FL | FS_NODUMP_FL | FS_NOATIME_FL);
}

std::string describe(const std::string& path) {
  struct stat status {};
  if (::stat(path.c_str(), &status) != 0) return ::strerrorname_np(errno);
  const time_t modified = status.st_mtime;
  return fmt::format("mode {:o} owner {}:{} links {} modified {} flags {:x} {} {}", status.st_mode,
                     status.st_uid, status.st_gid, status.st_nlink,
                     modified > kLatestChosenTime ? "recently" : std::to_string(modified),
                     flags_of(path), xattrs_of(path),
                     S_ISREG(status.st_mode) ? contents_digest(path, status.st_size) : "");
}

std::string describe_tree(const std::string& root) {
  std::map<std::string, std::string> lines;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(root)) {
    const std::string path = entry.path();
    struct stat status {};
    const bool is_link = ::lstat(path.c_str(), &status) == 0 && S_ISLNK(status.st_mode);
    lines[path.substr(root.size())] =
        is_link ? fmt::format("owner {}:{} links {} to {}", status.st_uid, status.st_gid,
                              status.st_nlink, std::filesystem::read_symlink(path).string())
                : describe(path);
  }
  return fmt::format("{}\n{}", describe(root), fmt::join(lines, "\n"));
}

}  // namespace barefs::differential
