#include "cli/daemon/mount_table.h"

#include <fcntl.h>
#include <sys/mount.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <climits>
#include <cstdlib>
#include <fstream>
#include <optional>
#include <sstream>

#include "base/file_descriptor.h"
#include "base/process.h"
#include "base/try.h"
#include "cli/daemon/mount_options.h"

namespace barefs::cli {
namespace {

// The kernel writes a space, a tab, a newline and a backslash as "\ooo".
std::string unescape_octal(const std::string& field) {
  std::string text;
  for (size_t i = 0; i < field.size(); ++i) {
    if (field[i] == '\\' && i + 3 < field.size()) {
      text += static_cast<char>(std::strtol(field.substr(i + 1, 3).c_str(), nullptr, 8));
      i += 3;
    } else {
      text += field[i];
    }
  }
  return text;
}

uint32_t number_after(const std::string& text, std::string_view label) {
  const size_t at = text.find(label);
  if (at == std::string::npos) return 0;
  return static_cast<uint32_t>(std::strtoul(text.c_str() + at + label.size(), nullptr, 10));
}

std::vector<std::string> split_at(char separator, const std::string& text) {
  std::istringstream stream(text);
  std::vector<std::string> parts;
  for (std::string part; std::getline(stream, part, separator);) parts.push_back(part);
  return parts;
}

// The table has no word for strictatime, which is the absence of the other two.
unsigned long flags_in_table(const std::string& of_mount, const std::string& of_file_system) {
  unsigned long flags = 0;
  for (const std::string& name : split_at(',', of_mount)) flags |= kernel_flag_named(name);
  flags &= ~static_cast<unsigned long>(MS_RDONLY);
  for (const std::string& name : split_at(',', of_file_system)) flags |= kernel_flag_named(name);
  return (flags & (MS_NOATIME | MS_RELATIME)) == 0 ? flags | MS_STRICTATIME : flags;
}

// "36 35 98:0 / /mnt rw shared:1 - fuse.barefs a.img rw,user_id=0"
std::optional<MountEntry> parse_mount_line(const std::string& line) {
  const std::vector<std::string> fields = split_at(' ', line);
  constexpr ptrdiff_t kFixedFields = 6;
  if (std::ssize(fields) < kFixedFields) return std::nullopt;
  const auto dash = std::find(fields.begin() + kFixedFields, fields.end(), "-");
  if (fields.end() - dash < 4) return std::nullopt;
  return MountEntry{.device = makedev(number_after(fields[2], ""), number_after(fields[2], ":")),
                    .directory = unescape_octal(fields[4]),
                    .type = unescape_octal(dash[1]),
                    .source = unescape_octal(dash[2]),
                    .owner = number_after(dash[3], ",user_id="),
                    .flags = flags_in_table(fields[5], dash[3]),
                    .options = split_at(',', dash[3])};
}

bool lies_under(const std::string& path, const std::string& directory) {
  return directory == "/" || path == directory || path.starts_with(directory + "/");
}

}  // namespace

std::vector<MountEntry> parse_mount_table(std::string_view text) {
  std::istringstream lines{std::string(text)};
  std::vector<MountEntry> table;
  for (std::string line; std::getline(lines, line);) {
    if (auto entry = parse_mount_line(line)) table.push_back(std::move(*entry));
  }
  return table;
}

std::vector<MountEntry> read_mount_table() {
  std::ostringstream text;
  text << std::ifstream("/proc/self/mountinfo").rdbuf();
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

}  // namespace barefs::cli
