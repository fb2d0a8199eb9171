// How Linux spells its table of mounts and the flags of mount(2).
//
// libmount knows both. But with libselinux and PCRE2, which it needs, it takes 1.2 MB on x86-64, a
// quarter of what the minimal build may take. That build therefore has a small stand-in.
#pragma once

#include <sys/types.h>

#include <string>
#include <string_view>
#include <vector>

namespace barefs::daemon {

struct FlagWord {
  std::string_view name;
  unsigned long flag = 0;
  bool clears = false;

  bool operator==(const FlagWord&) const = default;
};

// One line of /proc/PID/mountinfo, without its escapes.
struct MountLine {
  dev_t device = 0;
  std::string directory;
  std::string mount_options;
  std::string type;
  std::string source;
  std::string own_options;  // The file system's.

  bool operator==(const MountLine&) const = default;
};

namespace with_libmount {
std::vector<FlagWord> flag_words();
std::vector<MountLine> mount_lines(std::string text);
}  // namespace with_libmount

namespace without_libmount {
std::vector<FlagWord> flag_words();  // Only those that a barefs mount takes.
std::vector<MountLine> mount_lines(const std::string& text);
}  // namespace without_libmount

#ifdef BAREFS_MINIMAL
namespace mount_syntax = without_libmount;
#else
namespace mount_syntax = with_libmount;
#endif

}  // namespace barefs::daemon
