// What follows -o, for either stack. To add an option, give it a field, and a row in own_options()
// of mount_options.cc. The parser, the help, the messages, `stat` and remounts all follow that
// table.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/result.h"
#include "device/device.h"
#include "fs/policy/options.h"
#include "fuse/features.h"

namespace barefs::daemon {

struct MountOptions {
  // For mount(2): MS_RDONLY, MS_NOSUID, MS_NOATIME and their like.
  unsigned long kernel_flags = 0;
  unsigned long cleared_flags = 0;  // Those that an option such as `suid` has turned off.

  // These two go as they are to the device and to the volume, but for `read_only`, which the daemon
  // takes from the kernel's flags. The baseline too heeds `verify` and `commit_interval`.
  device::DeviceOptions device;
  fs::MountOptions volume;

  fuse::Features fuse;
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

// One of the daemon's own options, for a command's help.
struct OptionHelp {
  std::string usage;  // "timing=real|off".
  std::string meaning;
  bool is_for_baseline = false;
};

std::vector<OptionHelp> help_of_mount_options();

// Fails if an option was given that the baseline does not have.
Result<> check_baseline_options(const MountOptions& options);

// The options timing= and hostsync act on an image that the daemon opens itself. On another device
// timing= costs nothing but time, and gets a warning. hostsync is refused where it would not hold.
Result<> check_image_options(const MountOptions& options, const std::string& name);

// The mount table shows options that only barefs can choose, and mount(8) passes them back. Fails
// if one was given with a value that is not among `actual`.
Result<> check_fixed_options(const MountOptions& options, const std::vector<std::string>& actual);

// Each of `lists` is separated by commas, and a later option overrides an earlier one. Options
// that are meant for mount(8) or systemd are passed over, and with `sloppy` so are unknown ones.
Result<MountOptions> parse_mount_options(const std::vector<std::string>& lists,
                                         bool sloppy = false);

}  // namespace barefs::daemon
