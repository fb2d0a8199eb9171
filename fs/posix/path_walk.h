// Turns a path into an inode, as the kernel does for a mount. Every path starts at the volume's
// root, with or without a leading slash, and so does a symbolic link's absolute target.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "fs/volume/volume.h"

namespace barefs::fs {

// What becomes of a symbolic link that is the last name of a path.
enum class FinalLink : uint8_t {
  follow,
  keep,   // As for lstat(2): it is followed only if a slash comes after it.
  entry,  // As for unlink(2) and mkdir(2), which act on the name itself.
};

struct PathEnd {
  InodeId directory{};
  std::string name;  // It may be "." or "..", and is empty for the root.
  std::optional<Attributes> found;
  bool has_final_slash = false;

  // Whether the name is one that a directory can gain or lose.
  [[nodiscard]] bool is_entry() const { return !name.empty() && name != "." && name != ".."; }
};

// Only the last name may be missing. The caller resumes in the turn in which that was looked up,
// so it can take hold of the inode before anything deletes it.
Task<Result<PathEnd>> walk_path(Volume& volume, std::string path, FinalLink final_link);

// The same, for a path that must lead somewhere.
Task<Result<Attributes>> find_path(Volume& volume, std::string path, FinalLink final_link);

}  // namespace barefs::fs
