// Puts a FUSE mount into the tree.
//
// Root gets the type fuseblk.barefs, because only on fuseblk does the kernel wait for the daemon in
// umount(2) and, if it is recent, pass syncfs(2) on. Anyone else, and root without a loop device,
// gets fuse.barefs.
#pragma once

#include <sys/types.h>

#include <string>

#include "base/file_descriptor.h"
#include "base/result.h"

namespace barefs::fs {

struct MountRequest {
  std::string source;       // What the mount table shows.
  std::string directory;    // Absolute.
  unsigned long flags = 0;  // As for mount(2).
  bool allow_other = false;
  unsigned long cleared_flags = 0;  // Those that the user has asked not to have.
};

// Says why mount_in_kernel() would fail, as far as can be told without trying.
Result<> check_can_mount(const std::string& directory);

// Returns the descriptor on which the kernel's requests arrive. It does not block.
Result<FileDescriptor> mount_in_kernel(const MountRequest& request);

// Lets the kernel read ahead and dirty mapped pages as it does for a disk, if we are root. The
// handshake lowers these limits, so call this after it.
void raise_kernel_limits(dev_t device);

}  // namespace barefs::fs
