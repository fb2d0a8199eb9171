#include "fs/posix/caller.h"

#include <algorithm>

namespace barefs::fs {
namespace {

Privileges privileges_of(const Caller& caller) {
  if (caller.look_up_privileges) {
    if (std::optional<Privileges> found = caller.look_up_privileges()) return std::move(*found);
  }
  return {.capabilities = caller.uid == 0 ? UINT64_MAX : 0};
}

bool holds(const Privileges& privileges, int capability) {
  return (privileges.capabilities >> capability & 1) != 0;
}

bool maps_id(const std::vector<IdRange>& ranges, uint32_t id) {
  return std::ranges::any_of(ranges,
                             [id](IdRange range) { return id - range.first < range.count; });
}

}  // namespace

bool Caller::is_capable(int capability) const {
  const Privileges privileges = privileges_of(*this);
  return holds(privileges, capability) && !privileges.confined_to;
}

bool Caller::acts_as_owner(const Inode& inode) const {
  if (uid == inode.uid) return true;
  const Privileges privileges = privileges_of(*this);
  const std::optional<UserNamespace>& ids = privileges.confined_to;
  return holds(privileges, CAP_FOWNER) && (!ids || maps_id(ids->users, inode.uid));
}

bool Caller::is_in_group(uint32_t group) const {
  return gid == group || std::ranges::count(privileges_of(*this).groups, group) != 0;
}

bool Caller::may_keep_set_gid(const Inode& inode, uint32_t group) const {
  if (is_in_group(group)) return true;
  const Privileges privileges = privileges_of(*this);
  const std::optional<UserNamespace>& ids = privileges.confined_to;
  return holds(privileges, CAP_FSETID) &&
         (!ids || (maps_id(ids->users, inode.uid) && maps_id(ids->groups, inode.gid)));
}

}  // namespace barefs::fs
