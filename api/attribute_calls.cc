#include "api/attribute_calls.h"

#include "fs/format/xattr.h"
#include "fs/posix/acl.h"

namespace barefs::api {
namespace {

FileTime file_time_of(fs::Timestamp time) { return {time.seconds, time.nanos}; }

Result<std::optional<fs::Timestamp>> timestamp_of(std::optional<FileTime> time) {
  if (!time) return std::nullopt;
  if (time->nanoseconds >= fs::Timestamp::kNanosPerSecond) {
    return fail(EINVAL, "{} nanoseconds are a second or more", time->nanoseconds);
  }
  return std::optional(fs::Timestamp{time->seconds, time->nanoseconds});
}

bool holds_data_or_entries(const fs::Inode& inode) {
  return inode.is_regular() || inode.is_directory();
}

Result<> check_xattr_text(std::string_view name) {
  if (name.empty() || name.size() > fs::kMaxNameBytes) {
    return fail(ERANGE, "an attribute's name must have 1 to {} bytes", fs::kMaxNameBytes);
  }
  if (name.find('\0') != std::string_view::npos) {
    return fail(EINVAL, "an attribute's name cannot hold a NUL");
  }
  return with_context(name, fs::check_xattr_name(name));
}

Result<> check_xattr_fits_type(const fs::Inode& inode, std::string_view name) {
  if (name.starts_with("user.") && !holds_data_or_entries(inode)) {
    return fail(EPERM, "only files and directories have attributes like {}", name);
  }
  if (fs::is_acl_name(name) && inode.type() == S_IFLNK) {
    return fail(EOPNOTSUPP, "a symbolic link has no ACL");
  }
  return {};
}

Result<> check_xattr_value(const fs::Inode& inode, std::string_view name, ByteView value) {
  const size_t limit = fs::is_acl_name(name) ? fs::kMaxAclBytes : fs::kMaxXattrValueBytes;
  if (value.size() > limit) return fail(E2BIG, "{} holds at most {} bytes", name, limit);
  if (name == fs::kDefaultAclName && !inode.is_directory()) {
    return fail(EACCES, "only a directory has a default ACL");
  }
  if (fs::is_acl_name(name)) TRY(with_context(name, fs::Acl::decode(value)));
  return {};
}

Result<fs::XattrMode> core_xattr_mode(XattrMode mode) {
  switch (mode) {
    case XattrMode::create_or_replace: return fs::XattrMode::either;
    case XattrMode::create: return fs::XattrMode::create;
    case XattrMode::replace: return fs::XattrMode::replace;
  }
  return fail(EINVAL, "there is no such XattrMode");
}

}  // namespace

FileType type_of_mode(uint32_t mode) {
  switch (mode & S_IFMT) {
    case S_IFDIR: return FileType::directory;
    case S_IFLNK: return FileType::symlink;
    case S_IFIFO: return FileType::fifo;
    case S_IFSOCK: return FileType::socket;
    case S_IFCHR: return FileType::character_device;
    case S_IFBLK: return FileType::block_device;
    default: return FileType::regular;
  }
}

FileStatus status_of(fs::InodeId id, const fs::Inode& inode) {
  return {.inode = number_of(id),
          .type = type_of_mode(inode.mode),
          .permissions = inode.mode & ALLPERMS,
          .uid = inode.uid,
          .gid = inode.gid,
          .links = inode.links,
          .flags = inode.flags,
          .size = inode.size,
          .allocated_bytes = inode.units * fs::kUnitBytes,
          .device_major = static_cast<uint32_t>(inode.device >> 32),
          .device_minor = static_cast<uint32_t>(inode.device),
          .accessed = file_time_of(inode.accessed),
          .modified = file_time_of(inode.modified),
          .changed = file_time_of(inode.changed),
          .created = file_time_of(inode.born)};
}

Result<> check_permissions(uint32_t permissions) {
  if (permissions <= ALLPERMS) return {};
  return fail(EINVAL, "the permissions {:#o} have bits beyond 07777", permissions);
}

Task<Result<>> change_attributes(OpenVolume& open, fs::InodeId id, const FileChange& change) {
  fs::StatusChange wanted{
      .attributes = {.permissions = change.permissions, .uid = change.uid, .gid = change.gid}};
  CO_TRY_ASSIGN(wanted.attributes.accessed, timestamp_of(change.accessed));
  CO_TRY_ASSIGN(wanted.attributes.modified, timestamp_of(change.modified));
  CO_TRY(check_permissions(change.permissions.value_or(0)));
  if (change.uid == UINT32_MAX || change.gid == UINT32_MAX) {
    co_return fail(EINVAL, "-1 is no user or group; leave out what is to stay");
  }
  CO_TRY_ASSIGN(const fs::Attributes before, co_await open.volume().inodes().get(id));
  if (change.permissions && before.inode.type() == S_IFLNK) {
    co_return fail(EOPNOTSUPP, "a symbolic link has no permissions of its own");
  }
  if ((change.uid || change.gid) && !before.inode.is_directory()) {
    wanted.drops_set_id = true;
    CO_TRY(co_await drop_file_capabilities(open, id));
  }
  CO_TRY(co_await open.files().change(open.caller(), id, wanted));
  co_return {};
}

Task<Result<>> drop_file_capabilities(OpenVolume& open, fs::InodeId id) {
  const std::string name(fs::kCapabilitiesName);
  const Result<> removed =
      co_await open.files().remove_xattr(open.caller(), id, name, fs::SystemCall::unknown);
  if (!removed && removed.error().code == ENODATA) co_return {};
  co_return removed;
}

Task<Result<>> set_flags(OpenVolume& open, Found file, uint32_t flags) {
  if (!holds_data_or_entries(file.inode)) {
    co_return fail(ENOTTY, "only files and directories have flags");
  }
  co_return co_await open.files().set_flags(file.id(), flags);
}

Task<Result<Bytes>> get_xattr(OpenVolume& open, Found file, std::string_view name) {
  CO_TRY(check_xattr_text(name));
  co_return with_context(name, co_await open.volume().xattrs().get(file.id(), std::string(name)));
}

Task<Result<>> set_xattr(OpenVolume& open, Found file, std::string_view name, ByteView value,
                         XattrMode mode) {
  CO_TRY(check_xattr_text(name));
  CO_TRY(check_xattr_fits_type(file.inode, name));
  CO_TRY(check_xattr_value(file.inode, name, value));
  CO_TRY_ASSIGN(const fs::XattrMode core_mode, core_xattr_mode(mode));
  const fs::Xattr xattr{std::string(name), Bytes(value.begin(), value.end())};
  co_return with_context(
      name, co_await open.files().set_xattr(open.caller(), file.id(), xattr, core_mode));
}

Task<Result<>> remove_xattr(OpenVolume& open, Found file, std::string_view name) {
  CO_TRY(check_xattr_text(name));
  CO_TRY(check_xattr_fits_type(file.inode, name));
  co_return with_context(
      name, co_await open.files().remove_xattr(open.caller(), file.id(), std::string(name),
                                               fs::SystemCall::unknown));
}

}  // namespace barefs::api
