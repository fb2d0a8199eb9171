// What follows -o, for either stack.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/result.h"
#include "base/units.h"

namespace barefs::cli {

struct MountOptions {
  // For mount(2): MS_RDONLY, MS_NOSUID, MS_NOATIME and their like.
  unsigned long kernel_flags = 0;

  bool real_timing = true;
  bool compress = true;
  std::optional<Nanos> commit_interval;
  bool host_sync = false;
  bool verify = false;  // Also where the device hides failures, whatever this says.
  bool balance = true;
  bool foreground = false;
  bool allow_other = false;

  [[nodiscard]] bool read_only() const;
};

// Each of `lists` is separated by commas, and a later option overrides an earlier one. Options
// that are meant for mount(8) or systemd are passed over, and with `sloppy` so are unknown ones.
Result<MountOptions> parse_mount_options(const std::vector<std::string>& lists,
                                         bool sloppy = false);

}  // namespace barefs::cli
