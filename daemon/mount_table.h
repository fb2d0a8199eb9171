// The kernel's table of mounts. Nothing here sends a request to a mounted file system, so it works
// on a mount whose daemon is dead, busy, or the caller itself.
#pragma once

#include <sys/mount.h>
#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

#include "base/result.h"

namespace barefs::daemon {

inline constexpr const char* kMountTablePath = "/proc/self/mountinfo";

// MS_RDONLY is a signed number, whose complement would not fit a word of flags.
inline constexpr unsigned long kReadOnlyFlag = MS_RDONLY;

struct MountEntry {
  dev_t device = 0;
  std::string directory;
  std::string type;  // "fuse.barefs", "ext4".
  std::string source;
  uid_t owner = 0;  // Who mounted a FUSE file system; root for any other.

  // As for mount(2). MS_RDONLY is that of the file system, and not of this one mount of it.
  unsigned long flags = 0;
  bool is_read_only_here = false;    // A bind mount can be read-only by itself.
  std::vector<std::string> options;  // The file system's own: "allow_other", "user_id=0".
};

// The text of /proc/PID/mountinfo.
std::vector<MountEntry> parse_mount_table(std::string text);

std::vector<MountEntry> read_mount_table();

// The absolute name of an existing file, free of symbolic links.
Result<std::string> resolve_path(const std::string& path);

// The mount that holds `path`.
Result<MountEntry> mount_holding(const std::string& path);

// The same for a path that is already resolved. It does not open the path, so a daemon can use it:
// to close the last reference to a mount waits for the mount's daemon.
Result<MountEntry> mount_holding_resolved(const std::string& path);

// What the table says now of the same file system, if that is still mounted anywhere.
std::optional<MountEntry> present_state_of(const MountEntry& mount);

// Whether its directory still leads to this mount. After `umount -l` another may be there.
bool is_in_place(const MountEntry& mount);

enum class Unmount {
  if_idle,
  detach,  // Out of the tree at once; the file system lives until its last file is closed.
};

// Blocks until the kernel has written out what it caches, so a daemon calls it on a worker. A
// plain user's mount goes through fusermount3.
Result<> unmount(const std::string& directory, Unmount how);

}  // namespace barefs::daemon
