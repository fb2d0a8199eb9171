// The requests that get and set attributes, extended attributes and flags, and statfs.
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>

#include <array>
#include <cstring>

#include "base/try.h"
#include "fs/format/extent.h"
#include "fuse/volume/request.h"
#include "fuse/volume/scan_ioctl.h"

namespace barefs::fuse {
namespace {

Task<Result<>> on_getattr(Request request, fs::InodeId id, OpenFlags flags) {
  CO_TRY_ASSIGN(const fs::Attributes found, co_await request.volume().inodes().get(id));
  // See Request::cache_seconds_for().
  if (flags.handle && request.connection().features().writeback_cache &&
      fs::is_immutable(found.inode)) {
    const fs::SystemCall call = co_await request.system_call();
    if (call == fs::SystemCall::write) co_return fail(EPERM);
  }
  co_return request.reply_attributes(found);
}

// The protocol's answer to statx(2), which libfuse does not know before 3.18.
struct StatxReply {
  uint64_t valid_seconds = 0;
  std::array<uint64_t, 3> unused{};
  struct statx status {};
};

statx_timestamp statx_time_of(fs::Timestamp time) { return {time.seconds, time.nanos}; }

// The kernel asks this way only for the birth time.
Task<Result<>> on_statx(Request request, fs::InodeId id, int /*getattr_flags*/) {
  CO_TRY_ASSIGN(const fs::Attributes found, co_await request.volume().inodes().get(id));
  const fuse_entry_param entry = request.entry_of(found);
  const struct stat& basics = entry.attr;
  const fs::Inode& inode = found.inode;
  const StatxReply reply{.valid_seconds = static_cast<uint64_t>(entry.attr_timeout),
                         .status = {.stx_mask = STATX_BASIC_STATS | STATX_BTIME,
                                    .stx_blksize = fs::kUnitBytes,
                                    .stx_nlink = inode.links,
                                    .stx_uid = inode.uid,
                                    .stx_gid = inode.gid,
                                    .stx_mode = static_cast<uint16_t>(inode.mode),
                                    .stx_ino = basics.st_ino,
                                    .stx_size = inode.size,
                                    .stx_blocks = static_cast<uint64_t>(basics.st_blocks),
                                    .stx_atime = statx_time_of(inode.accessed),
                                    .stx_btime = statx_time_of(inode.born),
                                    .stx_ctime = statx_time_of(inode.changed),
                                    .stx_mtime = statx_time_of(inode.modified),
                                    .stx_rdev_major = major(basics.st_rdev),
                                    .stx_rdev_minor = minor(basics.st_rdev)}};
  fuse_reply_buf(request.handle(), reinterpret_cast<const char*>(&reply), sizeof(reply));
  co_return {};
}

fs::StatusChange status_change_of(const struct stat& wanted, int fields, fs::Timestamp now) {
  const auto has = [fields](int field) { return (fields & field) != 0; };
  const auto time = [&](timespec given, int use_now) {
    return has(use_now) ? now : fs::Timestamp{given.tv_sec, static_cast<uint32_t>(given.tv_nsec)};
  };
  fs::StatusChange change;
  fs::AttributeChange& attributes = change.attributes;
  if (has(FUSE_SET_ATTR_MODE)) attributes.permissions = wanted.st_mode & ALLPERMS;
  if (has(FUSE_SET_ATTR_UID)) attributes.uid = wanted.st_uid;
  if (has(FUSE_SET_ATTR_GID)) attributes.gid = wanted.st_gid;
  if (has(FUSE_SET_ATTR_SIZE)) change.size = static_cast<uint64_t>(wanted.st_size);
  if (has(FUSE_SET_ATTR_ATIME)) attributes.accessed = time(wanted.st_atim, FUSE_SET_ATTR_ATIME_NOW);
  if (has(FUSE_SET_ATTR_MTIME)) attributes.modified = time(wanted.st_mtim, FUSE_SET_ATTR_MTIME_NOW);
  change.only_touches = has(FUSE_SET_ATTR_ATIME_NOW) && has(FUSE_SET_ATTR_MTIME_NOW);
  if (has(FUSE_SET_ATTR_CTIME)) {
    // With the writeback cache the kernel keeps the times, and gives "now" as the change time.
    attributes.changed = time(wanted.st_ctim, 0);
    change.only_touches = attributes.modified == attributes.changed &&
                          has(FUSE_SET_ATTR_ATIME) == has(FUSE_SET_ATTR_ATIME_NOW);
  }
  change.drops_set_id = has(FUSE_SET_ATTR_KILL_SUID);
  return change;
}

Task<Result<>> on_setattr(Request request, fs::InodeId id, const struct stat* wanted, int fields,
                          OpenFlags flags) {
  fs::StatusChange change = status_change_of(*wanted, fields, request.files().now());
  // That is how the kernel sends the times of cached writes. utimensat(2) comes without a handle.
  if (flags.handle && fields == (FUSE_SET_ATTR_MTIME | FUSE_SET_ATTR_CTIME))
    change.only_touches = true;
  const fs::Caller caller = request.caller();
  const bool has_no_field = (fields & ~FUSE_SET_ATTR_CTIME) == 0;
  if (has_no_field || change.attributes.uid || change.attributes.gid) {
    CO_TRY_ASSIGN(const fs::Attributes found, co_await request.volume().inodes().get(id));
    if (fs::has_set_id(found.inode)) change.call = co_await request.system_call();

    // A request with no field is chown(-1, -1), or comes before a write.
    if (has_no_field && fs::has_set_id(found.inode)) {
      change.drops_set_id = fs::may_drop_set_id_ahead(found.inode, caller, change.call);
    }
  }
  co_return request.reply_attributes(co_await request.files().change(caller, id, change));
}

// With no room, the caller only wants the size.
Result<> reply_sized(Request request, std::string_view value, size_t room) {
  if (room == 0) {
    fuse_reply_xattr(request.handle(), value.size());
  } else if (value.size() <= room) {
    fuse_reply_buf(request.handle(), value.data(), value.size());
  } else {
    return fail(ERANGE);
  }
  return {};
}

Task<Result<>> on_getxattr(Request request, fs::InodeId id, std::string name, size_t room) {
  CO_TRY(fs::check_xattr_name(name));
  CO_TRY_ASSIGN(const Bytes value, co_await request.volume().xattrs().get(id, name));
  co_return reply_sized(request, text_of(value), room);
}

Task<Result<>> on_listxattr(Request request, fs::InodeId id, size_t room) {
  CO_TRY_ASSIGN(const std::vector<std::string> names, co_await request.volume().xattrs().list(id));
  const fs::Caller caller = request.caller();
  std::string listing;
  for (const std::string& name : names) {
    if (fs::may_list_xattr(caller, name)) listing += name + '\0';
  }
  co_return reply_sized(request, listing, room);
}

Task<Result<>> on_setxattr(Request request, fs::InodeId id, std::string name, const char* value,
                           size_t size, int flags) {
  fs::XattrMode mode = fs::XattrMode::either;
  if ((flags & XATTR_CREATE) != 0) mode = fs::XattrMode::create;
  if ((flags & XATTR_REPLACE) != 0) mode = fs::XattrMode::replace;
  const fs::Xattr xattr{std::move(name), Bytes(value, value + size)};
  const fs::Caller caller = request.caller();

  co_return request.reply(co_await request.files().set_xattr(caller, id, xattr, mode));
}

Task<Result<>> on_removexattr(Request request, fs::InodeId id, std::string name) {
  const fs::Caller caller = request.caller();
  fs::SystemCall call = fs::SystemCall::unknown;
  if (name == fs::kCapabilitiesName) call = co_await request.system_call();
  co_return request.reply(co_await request.files().remove_xattr(caller, id, name, call));
}

// FS_IOC_FSGETXATTR and FS_IOC_FSSETXATTR spell the same flags differently.
struct FlagSpelling {
  uint32_t plain;
  uint32_t extended;
};

constexpr auto kFlagSpellings = std::to_array<FlagSpelling>({{FS_IMMUTABLE_FL, FS_XFLAG_IMMUTABLE},
                                                             {FS_APPEND_FL, FS_XFLAG_APPEND},
                                                             {FS_NODUMP_FL, FS_XFLAG_NODUMP},
                                                             {FS_NOATIME_FL, FS_XFLAG_NOATIME}});

uint32_t respell(uint32_t flags, uint32_t FlagSpelling::*from, uint32_t FlagSpelling::*to) {
  uint32_t respelt = 0;
  for (const FlagSpelling& spelling : kFlagSpellings) {
    if ((flags & spelling.*from) != 0) respelt |= spelling.*to;
  }
  return respelt;
}

// Both forms begin with 32 bits of flags.
Task<Result<>> get_flags(Request request, fs::InodeId id, bool extended, size_t size) {
  CO_TRY_ASSIGN(const fs::Attributes found, co_await request.volume().inodes().get(id));
  uint32_t flags = found.inode.flags;
  if (extended) flags = respell(flags, &FlagSpelling::plain, &FlagSpelling::extended);
  const fsxattr answer{.fsx_xflags = flags};
  fuse_reply_ioctl(request.handle(), 0, &answer, std::min(size, sizeof(answer)));
  co_return {};
}

// The kernel has checked the caller's right to.
Task<Result<>> set_flags(Request request, fs::InodeId id, bool extended, fsxattr given) {
  uint32_t flags = given.fsx_xflags;
  if (extended) {
    flags = respell(flags, &FlagSpelling::extended, &FlagSpelling::plain);
    const uint32_t understood = respell(flags, &FlagSpelling::plain, &FlagSpelling::extended);
    if (understood != given.fsx_xflags || given.fsx_projid != 0) co_return fail(EOPNOTSUPP);
  }
  // Writes that were made before a file is protected must not be refused after it.
  CO_TRY_ASSIGN(const fs::Attributes found, co_await request.volume().inodes().get(id));
  if (found.inode.is_regular()) co_await request.collect_cached_writes(id);
  CO_TRY(co_await request.files().set_flags(id, flags));

  fuse_reply_ioctl(request.handle(), 0, nullptr, 0);
  co_return {};
}

Task<Result<>> on_ioctl(Request request, fs::InodeId id, unsigned command, void* /*address*/,
                        OpenFlags flags, unsigned /*ioctl_flags*/, const void* input,
                        size_t input_size, size_t output_size) {
  if (command == kScanIoctl) {
    const ByteView call(static_cast<const uint8_t*>(input), input_size);
    co_return co_await on_scan(request, id, flags, call);
  }
  if (command == FS_IOC_GETFLAGS || command == FS_IOC_FSGETXATTR) {
    co_return co_await get_flags(request, id, command == FS_IOC_FSGETXATTR, output_size);
  }
  if (command != FS_IOC_SETFLAGS && command != FS_IOC_FSSETXATTR) co_return fail(ENOTTY);
  fsxattr given{};
  std::memcpy(&given, input, std::min(input_size, sizeof(given)));
  co_return co_await set_flags(request, id, command == FS_IOC_FSSETXATTR, given);
}

Task<Result<>> on_statfs(Request request, fs::InodeId /*id*/) {
  const fs::SpaceReport space = co_await request.files().space();
  struct statvfs status {};
  status.f_bsize = status.f_frsize = fs::kUnitBytes;
  status.f_blocks = space.usable_bytes / fs::kUnitBytes;
  status.f_bfree = status.f_bavail = (space.usable_bytes - space.used_bytes) / fs::kUnitBytes;
  status.f_files = space.inodes + space.free_inodes;
  status.f_ffree = space.free_inodes;
  status.f_namemax = fs::kMaxNameBytes;
  fuse_reply_statfs(request.handle(), &status);
  co_return {};
}

}  // namespace

void add_attribute_handlers(fuse_lowlevel_ops& handlers) {
  handlers.getattr = serve<on_getattr>;
  handlers.access = serve<on_statx>;
  handlers.setattr = serve<on_setattr>;
  handlers.getxattr = serve<on_getxattr>;
  handlers.listxattr = serve<on_listxattr>;
  handlers.setxattr = serve<on_setxattr>;
  handlers.removexattr = serve<on_removexattr>;
  handlers.ioctl = serve<on_ioctl>;
  handlers.statfs = serve<on_statfs>;
}

}  // namespace barefs::fuse
