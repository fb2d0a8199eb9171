#include "fs/posix/posix_files.h"

#include <fcntl.h>

#include "base/try.h"
#include "fs/posix/acl.h"

namespace barefs::fs {
namespace {

// An ACL that says no more than the mode is not stored.
XattrChange storing_access_acl(const Acl& acl) {
  XattrChange change{std::string(kAccessAclName)};
  if (!acl.is_minimal()) change.value = acl.encode();
  return change;
}

Result<> check_may_change(const Inode& inode, const StatusChange& change) {
  const AttributeChange& wanted = change.attributes;
  if (change.size || wanted.permissions || wanted.uid || wanted.gid) return check_may_alter(inode);
  if (!wanted.accessed && !wanted.modified) return check_may_add_to(inode);
  if (!change.only_touches) return check_may_alter(inode);
  // A client that keeps the times may send those of a write after the file has become immutable.
  const bool came_before = !wanted.accessed && wanted.changed && *wanted.changed <= inode.changed;
  return came_before ? Result<>() : check_may_add_to(inode);
}

}  // namespace

Task<Result<Attributes>> PosixFiles::create(Caller caller, InodeId directory, std::string name,
                                            NewInode child) {
  CO_TRY_ASSIGN(child, co_await as_child_of(directory, caller, child));
  orphans_.make_room();
  if (name.empty()) {
    CO_TRY_ASSIGN(const Attributes unnamed, co_await volume_.names().create_unnamed(child));
    orphans_.note_unnamed(unnamed.id);
    co_return unnamed;
  }
  CO_TRY_ASSIGN(const Attributes made, co_await volume_.names().create(directory, name, child));
  CO_TRY(co_await sync_if_asked(directory));
  co_return made;
}

Task<Result<Attributes>> PosixFiles::link(InodeId id, InodeId directory, std::string name) {
  CO_TRY(co_await get_if(id, check_may_alter));
  CO_TRY(co_await get_if(directory, check_may_add_to));
  orphans_.make_room();
  CO_TRY_ASSIGN(const Attributes linked, co_await volume_.names().link(id, directory, name));
  orphans_.note_linked(id);
  CO_TRY(co_await sync_if_asked(directory));
  co_return linked;
}

Task<Result<>> PosixFiles::remove(InodeId directory, std::string name) {
  CO_TRY_ASSIGN(const Attributes victim, co_await find_removable(directory, name));
  const auto removal = victim.inode.is_directory() ? &Names::rmdir : &Names::unlink;
  CO_TRY_ASSIGN(const Names::Orphan orphan, co_await (volume_.names().*removal)(directory, name));
  if (orphan) orphans_.note_orphaned(*orphan);
  co_return co_await sync_if_asked(directory);
}

Task<Result<>> PosixFiles::rename(InodeId from, std::string old_name, InodeId to,
                                  std::string new_name, RenameMode mode,
                                  std::optional<Caller> whiteout_owner) {
  CO_TRY_ASSIGN(const Attributes moved, co_await find_removable(from, old_name));
  CO_TRY(co_await get_if(to, check_may_add_to));
  const Result<Attributes> replaced = co_await find_removable(to, new_name);
  if (!replaced && replaced.error().code != ENOENT) co_return fail(replaced.error());
  // The caller may not know yet that the volume was too full for what it wrote to the replacement.
  if (replaced && mode != RenameMode::no_replace && cached_writes_.lacks_bytes(moved.id))
    co_return fail(ENOSPC);
  if (replaced && mode == RenameMode::exchange && cached_writes_.lacks_bytes(replaced->id))
    co_return fail(ENOSPC);
  std::optional<NewInode> whiteout;
  if (whiteout_owner) {
    const NewInode device_zero{.mode = S_IFCHR};
    CO_TRY_ASSIGN(whiteout, co_await as_child_of(from, *whiteout_owner, device_zero));
  }
  orphans_.make_room();
  CO_TRY_ASSIGN(const Names::Orphan orphan,
                co_await volume_.names().rename(from, old_name, to, new_name, mode, whiteout));
  if (orphan) orphans_.note_orphaned(*orphan);
  co_return co_await sync_if_asked(to);
}

Task<Result<Attributes>> PosixFiles::change(Caller caller, InodeId id, StatusChange change) {
  AttributeChange& wanted = change.attributes;
  CO_TRY_ASSIGN(const Attributes found, co_await volume_.inodes().get(id));
  const Inode& before = found.inode;
  CO_TRY(check_may_change(before, change));
  if (change.call == SystemCall::chown) CO_TRY(check_chown_may_drop_set_id(before, caller));
  if (change.size) {
    CO_TRY(co_await volume_.ranges().truncate(id, *change.size));
    cached_writes_.note_settled(id, *change.size, UINT64_MAX);
  }
  if (wanted.permissions) {
    const uint32_t permissions = *wanted.permissions;
    CO_TRY_ASSIGN(const Bytes stored, co_await stored_xattr(id, kAccessAclName));
    if (!stored.empty()) {
      CO_TRY_ASSIGN(Acl acl, Acl::decode(stored));
      acl.set_permissions(permissions);
      wanted.xattr = storing_access_acl(acl);
    }
  } else if (change.drops_set_id) {
    wanted.permissions = without_set_id(before, caller, wanted.gid.value_or(before.gid));
    if (wanted.permissions) CO_TRY(check_may_alter(before));
  }
  co_return co_await volume_.inodes().change(id, wanted);
}

Task<Result<>> PosixFiles::open(InodeId id, int flags, bool counts_as_read) {
  CO_TRY_ASSIGN(const Attributes found, co_await volume_.inodes().get(id));
  CO_TRY(check_may_open(found.inode, flags));
  if (!counts_as_read || (flags & (O_ACCMODE | O_NOATIME)) != O_RDONLY) co_return {};
  const bool moved = co_await note_access(id);
  if (moved) expire_(id);
  co_return {};
}

Task<Result<>> PosixFiles::check_readable(Caller caller, InodeId id) {
  CO_TRY_ASSIGN(const Attributes found, co_await volume_.inodes().get(id));
  CO_TRY_ASSIGN(const Bytes acl, co_await stored_xattr(id, kAccessAclName));
  co_return check_may_read(found.inode, caller, !acl.empty());
}

Task<Result<size_t>> PosixFiles::write(Writer writer, Attributes file, uint64_t offset,
                                       Buffer bytes) {
  CO_TRY(check_may_write(file.inode, writer.open_flags, offset));
  const bool with_capabilities = !writer.has_dropped_capabilities || is_append_only(file.inode);
  if (has_set_id(file.inode) || with_capabilities)
    CO_TRY(co_await drop_privileges(writer.caller, file, with_capabilities));
  co_return co_await write_data(file, offset, bytes);
}

Task<Result<size_t>> PosixFiles::write_from_cache(Attributes file, uint64_t offset, Buffer bytes) {
  CO_TRY(check_may_add_to(file.inode));
  if (is_append_only(file.inode)) {
    CO_TRY(co_await cached_writes_.check_appends(file, offset, bytes.view()));
    CO_TRY(co_await drop_capabilities(file.id));
  }
  const Result<size_t> taken = co_await write_data(file, offset, bytes);
  if (options_.client_caches_writes && taken.value_or(0) < bytes.size())
    cached_writes_.note_lost(file.id, offset + taken.value_or(0), offset + bytes.size());
  co_return taken;
}

Task<Result<size_t>> PosixFiles::write_data(const Attributes& file, uint64_t offset, Buffer bytes) {
  orphans_.make_room(bytes.size());
  const bool is_cached = options_.client_caches_writes;
  if (is_cached && is_append_only(file.inode) && offset > file.inode.size)
    cached_writes_.note_gap(file.id, file.inode.size, offset);
  CO_TRY_ASSIGN(const size_t taken,
                co_await volume_.data().write(file.id, offset, std::move(bytes), !is_cached));
  cached_writes_.note_settled(file.id, offset, offset + taken);
  co_return taken;
}

Task<Result<>> PosixFiles::allocate(Caller caller, InodeId id, AllocateMode mode, uint64_t offset,
                                    uint64_t length, bool keep_size) {
  const Rule rule = mode == AllocateMode::reserve ? check_may_add_to : check_may_alter;
  CO_TRY_ASSIGN(const Inode inode, co_await get_if(id, rule));
  const Attributes file{id, inode};
  CO_TRY(co_await drop_privileges(caller, file, is_append_only(inode)));
  orphans_.make_room(length);
  co_return co_await volume_.ranges().allocate(id, mode, offset, length, keep_size);
}

Task<SpaceReport> PosixFiles::space() {
  orphans_.release_unheld();
  return volume_.space();
}

// Drops whatever privileges the kernel's requests ahead of a write have left the file.
Task<Result<>> PosixFiles::drop_privileges(Caller caller, Attributes file, bool with_capabilities) {
  if (without_set_id(file.inode, caller, file.inode.gid) && !caller.is_capable(CAP_FSETID)) {
    const StatusChange dropping{.drops_set_id = true};
    CO_TRY(co_await change(caller, file.id, dropping));
    expire_(file.id);
  }
  if (!with_capabilities) co_return {};
  co_return co_await drop_capabilities(file.id);
}

Task<Result<>> PosixFiles::drop_capabilities(InodeId id) {
  CO_TRY_ASSIGN(const Bytes capabilities, co_await stored_xattr(id, kCapabilitiesName));
  if (capabilities.empty()) co_return {};
  co_return co_await volume_.xattrs().remove(id, std::string(kCapabilitiesName));
}

Task<Result<>> PosixFiles::set_flags(InodeId id, uint32_t flags) {
  CO_TRY_ASSIGN(const Attributes before, co_await volume_.inodes().get(id));
  CO_TRY(check_new_flags(before.inode, flags));
  const AttributeChange wanted{.flags = flags};
  CO_TRY(co_await volume_.inodes().change(id, wanted));
  expire_(id);
  co_return {};
}

Task<bool> PosixFiles::note_access(InodeId id) {
  const Result<Attributes> found = co_await volume_.inodes().get(id);
  if (!found) co_return false;
  const AtimePolicy policy =
      found->inode.is_directory() ? options_.directory_atime : options_.file_atime;
  if (!is_access_time_due(policy, found->inode, now())) co_return false;
  const AttributeChange wanted{.accessed = now(), .keeps_change_time = true};
  const Result<Attributes> changed = co_await volume_.inodes().change(id, wanted);
  co_return changed.has_value();
}

Task<Result<>> PosixFiles::set_xattr(Caller caller, InodeId id, Xattr xattr, XattrMode mode) {
  CO_TRY(check_xattr_name(xattr.name));
  CO_TRY_ASSIGN(const Inode inode, co_await get_if(id, check_may_alter));
  orphans_.make_room();
  if (xattr.name != kAccessAclName) {
    co_return co_await volume_.xattrs().set(id, xattr.name, xattr.value, mode);
  }
  CO_TRY_ASSIGN(const Acl acl, Acl::decode(xattr.value));
  uint32_t special = inode.mode & (S_ISUID | S_ISVTX);
  if ((inode.mode & S_ISGID) != 0 && caller.may_keep_set_gid(inode, inode.gid)) special |= S_ISGID;
  const AttributeChange wanted{.permissions = special | acl.permissions(),
                               .xattr = storing_access_acl(acl)};
  CO_TRY(co_await volume_.inodes().change(id, wanted));
  co_return {};
}

Task<Result<>> PosixFiles::remove_xattr(Caller caller, InodeId id, std::string name,
                                        SystemCall call) {
  CO_TRY(check_xattr_name(name));
  CO_TRY_ASSIGN(const Attributes found, co_await volume_.inodes().get(id));
  if (name == kCapabilitiesName) {
    // The kernel asks for this ahead of a chown or a write, which must change nothing if it is then
    // refused. Whether an append-only file takes a write shows only when the write arrives.
    if (call == SystemCall::chown) CO_TRY(check_chown_may_drop_set_id(found.inode, caller));
    if (may_be_write(call) && is_append_only(found.inode)) co_return {};
  }
  CO_TRY(check_may_alter(found.inode));
  Result<> removed = co_await volume_.xattrs().remove(id, name);
  if (!removed && removed.error().code == ENODATA && is_acl_name(name)) co_return {};
  co_return removed;
}

Task<Result<Inode>> PosixFiles::get_if(InodeId id, Rule rule) {
  CO_TRY_ASSIGN(const Attributes found, co_await volume_.inodes().get(id));
  CO_TRY(rule(found.inode));
  co_return found.inode;
}

Task<Result<Attributes>> PosixFiles::find_removable(InodeId directory, std::string name) {
  CO_TRY_ASSIGN(const Attributes found, co_await volume_.names().lookup(directory, name));
  CO_TRY(check_may_alter(found.inode));
  CO_TRY(co_await get_if(directory, check_may_alter));
  co_return found;
}

Task<Result<>> PosixFiles::sync_if_asked(InodeId directory) {
  if (!options_.sync_directories) co_return {};
  co_return co_await volume_.data().sync(directory);
}

// Empty if there is none.
Task<Result<Bytes>> PosixFiles::stored_xattr(InodeId id, std::string_view name) {
  Result<Bytes> value = co_await volume_.xattrs().get(id, std::string(name));
  if (!value && value.error().code == ENODATA) co_return Bytes();
  co_return value;
}

Task<Result<NewInode>> PosixFiles::as_child_of(InodeId directory, Caller caller, NewInode child) {
  CO_TRY_ASSIGN(const Inode parent, co_await get_if(directory, check_may_add_to));
  CO_TRY_ASSIGN(const Bytes default_acl, co_await stored_xattr(directory, kDefaultAclName));
  CO_TRY(inherit(child, caller, parent, default_acl));
  co_return child;
}

}  // namespace barefs::fs
