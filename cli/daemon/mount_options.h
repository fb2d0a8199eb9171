// What follows -o, for either stack.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/result.h"
#include "base/units.h"

namespace barefs::cli {

struct MountOptions {
  // For mount(2): MS_RDONLY, MS_NOSUID, MS_NOATIME and their like.
  unsigned long kernel_flags = 0;
  unsigned long cleared_flags = 0;  // Those that an option such as `suid` has turned off.

  bool real_timing = true;
  bool compress = true;
  std::optional<Nanos> commit_interval;
  bool host_sync = false;
  bool verify = false;  // Also where the device hides failures, whatever this says.
  bool balance = true;
  bool foreground = false;
  bool allow_other = false;

  // The options that were given, in order and in lower case.
  std::vector<std::string> given;

  [[nodiscard]] bool read_only() const;

  // The last of this name that was given, with its value.
  [[nodiscard]] std::optional<std::string> find(std::string_view name) const;

  // The daemon's own options, as they would be given: "compress=zstd", "hostsync".
  [[nodiscard]] std::vector<std::string> of_daemon() const;

  // Those, and the names of the kernel's flags.
  [[nodiscard]] std::vector<std::string> all() const;
};

// Whether an option, with or without its value, is of the kind that of_daemon() lists.
bool is_daemon_option(std::string_view option);

// The flag that an option such as `nosuid` sets, or 0.
unsigned long kernel_flag_named(std::string_view name);

// The mount table shows options that only barefs can choose, and mount(8) passes them back. Fails
// if one was given with a value that is not among `actual`.
Result<> check_fixed_options(const MountOptions& options, const std::vector<std::string>& actual);

// Each of `lists` is separated by commas, and a later option overrides an earlier one. Options
// that are meant for mount(8) or systemd are passed over, and with `sloppy` so are unknown ones.
Result<MountOptions> parse_mount_options(const std::vector<std::string>& lists,
                                         bool sloppy = false);

}  // namespace barefs::cli
