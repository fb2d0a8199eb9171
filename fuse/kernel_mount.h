// Puts a FUSE mount into the tree.
//
// Root gets the type fuseblk.barefs, because only on fuseblk does the kernel wait for the daemon in
// umount(2) and, if it is recent, pass syncfs(2) on. Anyone else, and root without a loop device,
// gets fuse.barefs.
#pragma once

#include <sys/types.h>

#include <map>
#include <string>

#include "base/file_descriptor.h"
#include "base/result.h"
#include "base/units.h"

namespace barefs::fuse {

// Both stacks get the same read-ahead, so that neither has an advantage in sequential reads.
inline constexpr uint64_t kReadAheadBytes = 2 * kMiB;

struct MountRequest {
  std::string source;       // What the mount table shows.
  std::string directory;    // Absolute.
  unsigned long flags = 0;  // As for mount(2).
  bool allow_other = false;
  unsigned long cleared_flags = 0;  // Those that the user has asked not to have.
};

// Says why /dev/fuse cannot be used, if it cannot.
Result<> check_can_mount();

// Returns the descriptor on which the kernel's requests arrive. It does not block.
Result<FileDescriptor> mount_in_kernel(const MountRequest& request);

// Lets the kernel read ahead and dirty mapped pages as it does for a disk, if we are root. The
// handshake lowers these limits, so call this after it.
void raise_kernel_limits(dev_t device);

// Mounts a file system of any type outside the tree, and returns its root. The mount goes with its
// last descriptor. A setting without a value is a flag. After a failure the descriptor is invalid,
// and errno says why.
FileDescriptor mount_detached(const std::string& type,
                              const std::map<std::string, std::string>& settings = {});

}  // namespace barefs::fuse
