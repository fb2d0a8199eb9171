#include <absl/strings/escaping.h>
#include <absl/strings/str_split.h>
#include <sys/mount.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <cstdio>

#include "daemon/syntax/mount_syntax.h"

namespace barefs::daemon::without_libmount {
namespace {

// The kernel writes a space, a tab, a line break and a backslash as C does in octal.
std::string unescaped(const std::string& field) {
  std::string text;
  return absl::CUnescape(field, &text) ? text : field;
}

}  // namespace

std::vector<FlagWord> flag_words() {
  return {{"ro", MS_RDONLY},
          {"rw", MS_RDONLY, true},
          {"noexec", MS_NOEXEC},
          {"exec", MS_NOEXEC, true},
          {"nosuid", MS_NOSUID},
          {"suid", MS_NOSUID, true},
          {"nodev", MS_NODEV},
          {"dev", MS_NODEV, true},
          {"sync", MS_SYNCHRONOUS},
          {"async", MS_SYNCHRONOUS, true},
          {"dirsync", MS_DIRSYNC},
          {"remount", MS_REMOUNT},
          {"noatime", MS_NOATIME},
          {"atime", MS_NOATIME, true},
          {"nodiratime", MS_NODIRATIME},
          {"diratime", MS_NODIRATIME, true},
          {"relatime", MS_RELATIME},
          {"norelatime", MS_RELATIME, true},
          {"strictatime", MS_STRICTATIME},
          {"nostrictatime", MS_STRICTATIME, true},
          {"lazytime", MS_LAZYTIME},
          {"nolazytime", MS_LAZYTIME, true},
          {"nosymfollow", MS_NOSYMFOLLOW},
          {"symfollow", MS_NOSYMFOLLOW, true}};
}

// A line has six fields, any number of optional ones, a dash, and three more: see proc(5).
std::vector<MountLine> mount_lines(const std::string& text) {
  std::vector<MountLine> lines;
  for (const auto line : absl::StrSplit(text, '\n')) {
    const std::vector<std::string> fields = absl::StrSplit(line, ' ');
    if (fields.size() < 10) continue;
    const auto dash = std::find(fields.begin() + 6, fields.end(), "-");
    unsigned major = 0;
    unsigned minor = 0;
    if (fields.end() - dash < 4 || std::sscanf(fields[2].c_str(), "%u:%u", &major, &minor) != 2) {
      continue;
    }
    lines.push_back({.device = makedev(major, minor),
                     .directory = unescaped(fields[4]),
                     .mount_options = fields[5],
                     .type = unescaped(dash[1]),
                     .source = unescaped(dash[2]),
                     .own_options = unescaped(dash[3])});
  }
  return lines;
}

}  // namespace barefs::daemon::without_libmount
