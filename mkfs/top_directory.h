// The inode of a directory that the offline tools make: the root, or lost+found just below it.
#pragma once

#include "fs/format/inode.h"

namespace barefs::mkfs {

inline fs::Inode empty_top_directory(uint32_t permissions, uint32_t uid, uint32_t gid,
                                     fs::Timestamp now) {
  return {.mode = S_IFDIR | permissions,
          .uid = uid,
          .gid = gid,
          .links = 2,
          .accessed = now,
          .modified = now,
          .changed = now,
          .born = now,
          .parent = fs::kRootInode};
}

}  // namespace barefs::mkfs
