// The rules of ext4 that the kernel leaves to a FUSE daemon, as pure functions. It checks modes,
// ACLs and the sticky bit itself.
#pragma once

#include <linux/fs.h>

#include <cstdint>
#include <functional>
#include <string_view>

#include "base/result.h"
#include "fs/files/attributes.h"

namespace barefs::fs {

struct Caller {
  uint32_t uid = 0;
  uint32_t gid = 0;
  uint32_t umask = 0;
  std::function<bool(uint32_t)> has_supplementary_group;  // Slow, and seldom needed.

  [[nodiscard]] bool is_root() const { return uid == 0; }
  [[nodiscard]] bool may_act_for(uint32_t group) const;
};

enum class AtimePolicy : uint8_t { never, relative, strict };

inline constexpr uint32_t kSupportedFlags =
    FS_IMMUTABLE_FL | FS_APPEND_FL | FS_NODUMP_FL | FS_NOATIME_FL;

// EPERM for an immutable inode. An append-only one may gain entries, data and the present time.
Result<> check_may_add_to(const Inode& inode);

// EPERM for an immutable or append-only inode.
Result<> check_may_alter(const Inode& inode);

// The flags are those of open(2).
Result<> check_may_open(const Inode& file, int open_flags);
Result<> check_may_write(const Inode& file, int open_flags, uint64_t offset);

Result<> check_new_flags(const Inode& inode, uint32_t flags);

// Whether the name is in a namespace that ext4 has.
Result<> check_xattr_name(std::string_view name);
bool may_list_xattr(const Caller& caller, std::string_view name);

// The permissions that a file keeps when its data or its owner changes.
uint32_t without_set_id(const Inode& file, const Caller& caller);

bool is_access_time_due(AtimePolicy policy, const Inode& inode, Timestamp now);

// Gives a new inode its owner, group, permissions and ACLs. `default_acl` is the directory's, or
// empty.
Result<> inherit(NewInode& child, const Caller& caller, const Inode& directory,
                 const Bytes& default_acl);

}  // namespace barefs::fs
