#include "fs/posix/posix_rules.h"

#include <fcntl.h>

#include "base/try.h"
#include "fs/posix/acl.h"

namespace barefs::fs {
namespace {

constexpr std::string_view kTrustedPrefix = "trusted.";

Result<> refuse_flags(const Inode& inode, uint32_t flags) {
  if ((inode.flags & flags) != 0) return fail(EPERM);
  return {};
}

Result<> inherit_acls(NewInode& child, const Bytes& default_acl) {
  TRY_ASSIGN(Acl acl, Acl::decode(default_acl));
  child.mode &= acl.permissions() | ~uint32_t{ACCESSPERMS};
  acl.set_permissions(child.mode);
  if (!acl.is_minimal()) child.xattrs.push_back({std::string(kAccessAclName), acl.encode()});
  if (S_ISDIR(child.mode)) child.xattrs.push_back({std::string(kDefaultAclName), default_acl});
  return {};
}

}  // namespace

Result<> check_may_add_to(const Inode& inode) { return refuse_flags(inode, FS_IMMUTABLE_FL); }

Result<> check_may_alter(const Inode& inode) {
  return refuse_flags(inode, FS_IMMUTABLE_FL | FS_APPEND_FL);
}

Result<> check_may_open(const Inode& file, int open_flags) {
  if ((open_flags & O_ACCMODE) == O_RDONLY) return {};
  return (open_flags & O_APPEND) != 0 ? check_may_add_to(file) : check_may_alter(file);
}

Result<> check_may_write(const Inode& file, int open_flags, uint64_t offset) {
  // O_APPEND proves nothing, since RWF_NOAPPEND overrides it; a gap gives that away. But the parts
  // of one large direct write are under way together, so those may begin past the end.
  const bool allows_no_gap = (open_flags & (O_APPEND | O_DIRECT)) == O_APPEND;
  const bool appends = allows_no_gap ? offset == file.size : offset >= file.size;
  return appends ? check_may_add_to(file) : check_may_alter(file);
}

Result<> check_may_read(const Inode& file, const Caller& caller, bool has_acl) {
  uint32_t right = S_IRUSR;
  if (caller.uid != file.uid)
    right = has_acl ? 0 : caller.is_in_group(file.gid) ? S_IRGRP : S_IROTH;
  if ((file.mode & right) != 0 || caller.is_capable(CAP_DAC_READ_SEARCH) ||
      caller.is_capable(CAP_DAC_OVERRIDE)) {
    return {};
  }
  return fail(EACCES);
}

Result<> check_new_flags(const Inode& inode, uint32_t flags) {
  if ((flags & ~kSupportedFlags) != 0) return fail(EOPNOTSUPP);
  const bool stays_immutable = (inode.flags & flags & FS_IMMUTABLE_FL) != 0;
  if (stays_immutable && flags != inode.flags) return fail(EPERM);
  return {};
}

Result<> check_xattr_name(std::string_view name) {
  if (is_acl_name(name)) return {};
  const std::string_view prefix = name.substr(0, name.find('.') + 1);
  if (prefix != "user." && prefix != "security." && prefix != kTrustedPrefix) {
    return fail(EOPNOTSUPP);
  }
  if (name == prefix) return fail(EINVAL);
  return {};
}

bool may_list_xattr(const Caller& caller, std::string_view name) {
  return !name.starts_with(kTrustedPrefix) || caller.is_capable(CAP_SYS_ADMIN);
}

std::optional<uint32_t> without_set_id(const Inode& file, const Caller& caller, uint32_t group) {
  if (!has_set_id(file)) return std::nullopt;
  // Without the group's execute bit, set-group-id grants nothing, and a member may keep it.
  const bool keeps_group =
      (file.mode & (S_ISGID | S_IXGRP)) == S_ISGID && caller.may_keep_set_gid(file, file.gid);
  if (keeps_group && (file.mode & S_ISUID) == 0) return std::nullopt;
  const uint32_t permissions = file.mode & (S_ISVTX | ACCESSPERMS);
  return keeps_group && caller.may_keep_set_gid(file, group) ? permissions | S_ISGID : permissions;
}

bool may_drop_set_id_ahead(const Inode& file, const Caller& caller, SystemCall call) {
  if (may_be_write(call)) return !caller.is_capable(CAP_FSETID);
  return call == SystemCall::chown || caller.acts_as_owner(file);
}

Result<> check_chown_may_drop_set_id(const Inode& file, const Caller& caller) {
  if (!without_set_id(file, caller, file.gid)) return {};
  if (!caller.acts_as_owner(file)) return fail(EPERM);
  return check_may_alter(file);
}

bool is_access_time_due(AtimePolicy policy, const Inode& inode, Timestamp now) {
  constexpr int64_t kDaySeconds = 86'400;
  if (policy == AtimePolicy::never || (inode.flags & FS_NOATIME_FL) != 0) return false;
  return policy == AtimePolicy::strict || inode.accessed <= inode.modified ||
         inode.accessed <= inode.changed || inode.accessed.seconds <= now.seconds - kDaySeconds;
}

Result<> inherit(NewInode& child, const Caller& caller, const Inode& directory,
                 const Bytes& default_acl) {
  const bool hands_group_down = (directory.mode & S_ISGID) != 0;
  child.uid = caller.uid;
  child.gid = hands_group_down ? directory.gid : caller.gid;
  if (S_ISDIR(child.mode) && hands_group_down) child.mode |= S_ISGID;
  if (S_ISDIR(child.mode) || S_ISREG(child.mode)) {
    child.flags = directory.flags & (FS_NODUMP_FL | FS_NOATIME_FL);
  }
  if (S_ISLNK(child.mode)) return {};
  if (!default_acl.empty()) return inherit_acls(child, default_acl);
  child.mode &= ~caller.umask;
  return {};
}

}  // namespace barefs::fs
