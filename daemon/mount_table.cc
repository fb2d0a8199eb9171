#include "daemon/mount_table.h"

#include <absl/strings/str_split.h>
#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <climits>
#include <cstdio>
#include <fstream>
#include <sstream>

#include "base/file_descriptor.h"
#include "base/process.h"
#include "base/try.h"
#include "daemon/syntax/mount_syntax.h"

namespace barefs::daemon {
namespace {

// The table names only the flags that are set.
unsigned long flags_in(const std::string& options) {
  static const std::vector<FlagWord> kWords = mount_syntax::flag_words();
  const std::vector<std::string> names = absl::StrSplit(options, ',');
  unsigned long flags = 0;
  for (const std::string& name : names) {
    const auto word = std::ranges::find(kWords, name, &FlagWord::name);
    if (word != kWords.end() && !word->clears) flags |= word->flag;
  }
  return flags;
}

MountEntry entry_of(const MountLine& line) {
  const unsigned long of_mount = flags_in(line.mount_options);
  MountEntry entry{.device = line.device,
                   .directory = line.directory,
                   .type = line.type,
                   .source = line.source,
                   .flags = (of_mount & ~kReadOnlyFlag) | flags_in(line.own_options),
                   .is_read_only_here = (of_mount & kReadOnlyFlag) != 0,
                   .options = absl::StrSplit(line.own_options, ',')};
  // The table has no word for strictatime, which is the absence of the other two.
  if ((entry.flags & (MS_NOATIME | MS_RELATIME)) == 0) entry.flags |= MS_STRICTATIME;
  for (const std::string& option : entry.options) {
    std::sscanf(option.c_str(), "user_id=%u", &entry.owner);
  }
  return entry;
}

bool lies_under(const std::string& path, const std::string& directory) {
  return directory == "/" || path == directory || path.starts_with(directory + "/");
}

}  // namespace

std::vector<MountEntry> parse_mount_table(std::string text) {
  std::vector<MountEntry> entries;
  for (const MountLine& line : mount_syntax::mount_lines(std::move(text))) {
    entries.push_back(entry_of(line));
  }
  return entries;
}

std::vector<MountEntry> read_mount_table() {
  std::ostringstream text;
  text << std::ifstream(kMountTablePath).rdbuf();
  return parse_mount_table(text.str());
}

Result<std::string> resolve_path(const std::string& path) {
  // realpath(3) would ask the file system about each name.
  TRY_ASSIGN(const FileDescriptor place, FileDescriptor::open(path, O_PATH));
  std::array<char, PATH_MAX> name{};
  const std::string link = fmt::format("/proc/self/fd/{}", place.get());
  const ssize_t length = ::readlink(link.c_str(), name.data(), name.size());
  if (length < 0) return fail_errno(link);
  return std::string(name.data(), static_cast<size_t>(length));
}

Result<MountEntry> mount_holding(const std::string& path) {
  TRY_ASSIGN(const std::string resolved, resolve_path(path));
  return mount_holding_resolved(resolved);
}

Result<MountEntry> mount_holding_resolved(const std::string& path) {
  std::optional<MountEntry> innermost;
  for (MountEntry& entry : read_mount_table()) {
    if (!lies_under(path, entry.directory)) continue;
    if (!innermost || entry.directory.size() >= innermost->directory.size()) {
      innermost = std::move(entry);
    }
  }
  if (!innermost) return fail(ENOENT, "{} is on no mounted file system", path);
  return *innermost;
}

// A bind mount has access times of its own, so the place of the first mount is preferred.
std::optional<MountEntry> present_state_of(const MountEntry& mount) {
  std::optional<MountEntry> found;
  for (MountEntry& entry : read_mount_table()) {
    if (entry.device != mount.device || entry.type != mount.type) continue;
    if (!found || entry.directory == mount.directory) found = std::move(entry);
  }
  return found;
}

bool is_in_place(const MountEntry& mount) {
  const Result<MountEntry> present = mount_holding(mount.directory);
  return present && present->device == mount.device;
}

Result<> unmount(const std::string& directory, Unmount how) {
  const int flags = UMOUNT_NOFOLLOW | (how == Unmount::detach ? MNT_DETACH : 0);
  if (::umount2(directory.c_str(), flags) == 0) return {};
  if (errno == EPERM) {
    TRY(run_program({"fusermount3", how == Unmount::detach ? "-uz" : "-u", "--", directory}));
    return {};
  }
  if (errno == EBUSY) {
    return fail(EBUSY,
                "{} is in use; close its files and leave its directories ('fuser -vm' "
                "lists who has them)",
                directory);
  }
  return fail_errno("cannot unmount " + directory);
}

}  // namespace barefs::daemon
