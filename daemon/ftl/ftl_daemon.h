// What the daemon of the baseline does: it serves the FTL's disk, with the kernel's file system
// mounted on it, until that is unmounted.
#pragma once

#include <string>

#include "daemon/daemon.h"
#include "daemon/mount_options.h"
#include "ftl/settings.h"

namespace barefs::daemon {

struct BaselineMount {
  std::string device;
  std::string directory;  // Absolute.
  MountOptions options;
  ftl::MountSettings settings;
  bool discard = false;  // Whether the kernel's file system discards space as it frees it.
};

Result<> serve_baseline(Daemon& daemon, const BaselineMount& request);

}  // namespace barefs::daemon
