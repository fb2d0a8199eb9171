// What a daemon does for a volume's health without being asked.
#pragma once

#include <functional>

#include "cli/daemon/mount_table.h"
#include "fs/volume/volume.h"

namespace barefs::cli {

// Probes the flash once a minute, so that an idle volume too notices a dead chip and makes its
// second copies again. Destroy the task to end it.
Task<> patrol_flash(EventLoop& loop, fs::Volume& volume);

// Tells the kernel that the volume has turned read-only, so that the mount table shows it. Yields
// whether that was done, which takes privilege. The kernel refuses while a file is open for
// writing, and is then asked again. `flags` yields those that the mount has now.
Task<bool> remount_read_only(EventLoop& loop, MountEntry mount,
                             std::function<unsigned long()> flags);

}  // namespace barefs::cli
