// Who asks for an operation, and what Linux would let that process do.
#pragma once

#include <linux/capability.h>

#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "fs/format/inode.h"

namespace barefs::fs {

struct IdRange {
  uint32_t first = 0;
  uint32_t count = 0;
};

// A container's root has its capabilities only over the files whose ids its namespace maps.
struct UserNamespace {
  std::vector<IdRange> users;
  std::vector<IdRange> groups;
};

struct Privileges {
  std::vector<uint32_t> groups;  // The supplementary ones.
  uint64_t capabilities = 0;     // One bit for each CAP_ number.
  std::optional<UserNamespace> confined_to;
};

struct Caller {
  uint32_t uid = 0;
  uint32_t gid = 0;
  uint32_t umask = 0;

  // Slow, and seldom needed. Where this is missing or finds nothing, the caller is taken to have no
  // other group, and every capability if it is root.
  std::function<std::optional<Privileges>()> look_up_privileges;

  // Whether it holds a capability over the whole volume.
  [[nodiscard]] bool is_capable(int capability) const;

  // Whether it owns the inode, or has CAP_FOWNER over it.
  [[nodiscard]] bool acts_as_owner(const Inode& inode) const;

  [[nodiscard]] bool is_in_group(uint32_t group) const;

  // Whether it is a member of `group`, or has CAP_FSETID over the inode.
  [[nodiscard]] bool may_keep_set_gid(const Inode& inode, uint32_t group) const;
};

}  // namespace barefs::fs
