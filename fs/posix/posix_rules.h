// The rules of ext4 that the kernel leaves to a FUSE daemon, as pure functions. It checks modes,
// ACLs and the sticky bit itself.
#pragma once

#include <linux/fs.h>

#include <cstdint>
#include <optional>
#include <string_view>

#include "base/result.h"
#include "fs/files/attributes.h"
#include "fs/posix/caller.h"

namespace barefs::fs {

// Before a write or a chown, the kernel asks for the file's privileges to be dropped, in the same
// words for both. But only the owner may make a chown drop them, so the rules must know which it
// is.
enum class SystemCall : uint8_t {
  unknown,
  chown,
  write,
  transfer,  // Such as sendfile(2), which may be writing the file in question, or reading it.
};

constexpr bool may_be_write(SystemCall call) {
  return call == SystemCall::write || call == SystemCall::transfer;
}

inline constexpr std::string_view kCapabilitiesName = "security.capability";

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

// For a reader that shows no handle. An access ACL is not weighed, so with one only the owner and
// those who may read anything pass.
Result<> check_may_read(const Inode& file, const Caller& caller, bool has_acl);

Result<> check_new_flags(const Inode& inode, uint32_t flags);

// Whether the name is in a namespace that ext4 has.
Result<> check_xattr_name(std::string_view name);
bool may_list_xattr(const Caller& caller, std::string_view name);

inline bool is_immutable(const Inode& inode) { return (inode.flags & FS_IMMUTABLE_FL) != 0; }
inline bool is_append_only(const Inode& inode) { return (inode.flags & FS_APPEND_FL) != 0; }

inline bool has_set_id(const Inode& inode) {
  return !inode.is_directory() && (inode.mode & (S_ISUID | S_ISGID)) != 0;
}

// The permissions that a file keeps when its data or its owner changes, or nothing if they stay as
// they are. `group` is the one that it has afterwards.
std::optional<uint32_t> without_set_id(const Inode& file, const Caller& caller, uint32_t group);

// Whether a bare request to drop a file's set-id bits is followed. A write drops them in any case
// when it arrives, so in doubt they are left to it, unless the caller could chmod them away.
bool may_drop_set_id_ahead(const Inode& file, const Caller& caller, SystemCall call);

// A chown that drops set-id bits changes the mode, and so takes the right to.
Result<> check_chown_may_drop_set_id(const Inode& file, const Caller& caller);

bool is_access_time_due(AtimePolicy policy, const Inode& inode, Timestamp now);

// Gives a new inode its owner, group, permissions and ACLs. `default_acl` is the directory's, or
// empty.
Result<> inherit(NewInode& child, const Caller& caller, const Inode& directory,
                 const Bytes& default_acl);

}  // namespace barefs::fs
