// Opens a volume that is not mounted, to get files out of it. Nothing is written to the device.
//
// A damaged volume is shown as `fsck -y` would leave it, since a check makes its repairs in memory.
// So lost anchors are searched for, and files that have lost their names appear in /lost+found.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "fs/volume/volume.h"

namespace barefs::mkfs {

// Takes one line that names something which could not be got out, and the cause.
using LossHandler = std::function<void(const std::string&)>;

struct RescueOptions {
  // If only this file or this directory's entries are wanted, and a mount can read all that
  // describes them, the check is spared.
  std::optional<std::string> only;

  // For lost metadata. Lost file data is named by whoever reads it.
  LossHandler on_loss;

  std::function<void(std::string_view stage, uint64_t done, uint64_t total)> progress;
};

using RescueWork = std::function<Task<Result<>>(fs::Volume&)>;

// Calls `work` once, unless no volume can be found. The device is idle afterwards.
Task<Result<>> rescue(EventLoop& loop, FlashDevice& given, RescueOptions options, RescueWork work);

// All entries of a directory, sorted by name.
Task<Result<std::vector<fs::DirectoryEntry>>> sorted_entries(fs::Volume& volume,
                                                             fs::InodeId directory);

}  // namespace barefs::mkfs
