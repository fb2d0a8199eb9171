// The requests that find, make, remove and list names.
#include <fcntl.h>
#include <sys/sysmacros.h>

#include <cstdio>

#include "base/try.h"
#include "fuse/volume/request.h"

namespace barefs::fuse {
namespace {

// The kernel asks for "." and ".." only to open a file handle.
Task<Result<fs::Attributes>> find_entry(fs::Volume& volume, fs::InodeId directory,
                                        std::string name) {
  if (name != "." && name != "..") co_return co_await volume.names().lookup(directory, name);
  CO_TRY_ASSIGN(const fs::Attributes self, co_await volume.inodes().get(directory));
  if (self.inode.links == 0) co_return fail(ESTALE);
  if (name == ".") co_return self;
  co_return co_await volume.inodes().get(self.inode.parent);
}

Task<Result<>> on_lookup(Request request, fs::InodeId directory, std::string name) {
  const Result<fs::Attributes> found = co_await find_entry(request.volume(), directory, name);
  if (found || found.error().code != ENOENT) co_return request.reply_entry(found);
  const fuse_entry_param absence{.entry_timeout = kCacheSeconds};
  fuse_reply_entry(request.handle(), &absence);
  co_return {};
}

// libfuse calls this for each inode of a batch too.
void on_forget(fuse_req_t handle, fuse_ino_t inode, uint64_t /*lookups*/) {
  const Request request(handle);
  request.cache().set_cached(fs::InodeId{inode}, false);
  request.files().forget(fs::InodeId{inode});
  fuse_reply_none(handle);
}

Task<Result<>> make_entry(Request request, fs::InodeId directory, std::string name,
                          fs::NewInode child) {
  const fs::Caller caller = request.caller();
  co_return request.reply_entry(co_await request.files().create(caller, directory, name, child));
}

Task<Result<>> on_mknod(Request request, fs::InodeId directory, std::string name, mode_t mode,
                        dev_t device) {
  return make_entry(request, directory, std::move(name),
                    {.mode = mode, .device = uint64_t{major(device)} << 32 | minor(device)});
}

Task<Result<>> on_mkdir(Request request, fs::InodeId directory, std::string name, mode_t mode) {
  return make_entry(request, directory, std::move(name), {.mode = S_IFDIR | mode});
}

Task<Result<>> on_symlink(Request request, std::string target, fs::InodeId directory,
                          std::string name) {
  return make_entry(request, directory, std::move(name),
                    {.mode = S_IFLNK | ACCESSPERMS, .link_target = std::move(target)});
}

Task<Result<>> on_create(Request request, fs::InodeId directory, std::string name, mode_t mode,
                         OpenFlags flags) {
  if ((flags.bits & O_TMPFILE) == O_TMPFILE) {
    name.clear();
  } else {
    CO_TRY(request.check_opens_files());
  }
  const fs::Caller caller = request.caller();
  const fs::NewInode child{.mode = S_IFREG | mode};
  CO_TRY_ASSIGN(const fs::Attributes made,
                co_await request.files().create(caller, directory, name, child));

  const fuse_entry_param entry = request.entry_of(made);
  request.reply_opened(flags, &entry);
  co_return {};
}

Task<Result<>> on_link(Request request, fs::InodeId id, fs::InodeId directory, std::string name) {
  co_return request.reply_entry(co_await request.files().link(id, directory, name));
}

// The kernel has checked that unlink(2) names no directory, and that rmdir(2) does.
Task<Result<>> on_remove(Request request, fs::InodeId directory, std::string name) {
  co_return request.reply(co_await request.files().remove(directory, name));
}

// For an entry that has just moved here. If it is a directory, its ".." has changed but its
// modification time has not, so the kernel would go on using the listing that it has cached.
Task<> expire_listing(Request request, fs::InodeId parent, std::string name) {
  const Result<fs::Attributes> moved = co_await request.volume().names().lookup(parent, name);
  if (!moved || !moved->inode.is_directory()) co_return;
  co_await request.connection().write_back(number_of(moved->id), 0);
}

// A file that replaces another must not outlive a power cut without its data. The kernel hands its
// cached writes over at close(2), but a program may rename a file that it still has open.
Task<> collect_replacement(Request request, fs::InodeId from, std::string old_name, fs::InodeId to,
                           std::string new_name) {
  const Result<fs::Attributes> replaced = co_await request.volume().names().lookup(to, new_name);
  const Result<fs::Attributes> moved = co_await request.volume().names().lookup(from, old_name);
  if (replaced && moved && moved->inode.is_regular())
    co_await request.collect_cached_writes(moved->id);
}

Task<Result<>> on_rename(Request request, fs::InodeId from, std::string old_name, fs::InodeId to,
                         std::string new_name, unsigned flags) {
  fs::RenameMode mode = fs::RenameMode::replace;
  switch (flags & ~unsigned{RENAME_WHITEOUT}) {
    case 0: break;
    case RENAME_NOREPLACE: mode = fs::RenameMode::no_replace; break;
    case RENAME_EXCHANGE: mode = fs::RenameMode::exchange; break;
    default: co_return fail(EINVAL);
  }
  if (request.connection().features().writeback_cache) {
    co_await collect_replacement(request, from, old_name, to, new_name);
    if (mode == fs::RenameMode::exchange)
      co_await collect_replacement(request, to, new_name, from, old_name);
  }
  std::optional<fs::Caller> whiteout_owner;
  if ((flags & RENAME_WHITEOUT) != 0) whiteout_owner = request.caller();
  const Result<> renamed =
      co_await request.files().rename(from, old_name, to, new_name, mode, whiteout_owner);
  if (renamed && from != to) {
    co_await expire_listing(request, to, new_name);
    if (mode == fs::RenameMode::exchange) co_await expire_listing(request, from, old_name);
  }
  co_return request.reply(renamed);
}

Task<Result<>> on_readlink(Request request, fs::InodeId id) {
  CO_TRY_ASSIGN(const std::string target, co_await request.volume().inodes().link_target(id));
  fuse_reply_readlink(request.handle(), target.c_str());
  co_await request.files().note_access(id);
  co_return {};
}

// At most `limit` stored entries, after "." and ".." if those are due. The kernel's `offset` is 0,
// or one more than the position of the last entry that it has.
Task<Result<std::vector<fs::DirectoryEntry>>> list_with_dots(fs::Volume& volume,
                                                             fs::InodeId directory, uint64_t offset,
                                                             size_t limit) {
  CO_TRY_ASSIGN(const fs::Attributes self, co_await volume.inodes().get(directory));
  CO_TRY_ASSIGN(std::vector<fs::DirectoryEntry> entries,
                co_await volume.names().list(directory, std::max<uint64_t>(offset, 1) - 1, limit));
  if (offset <= 1) entries.insert(entries.begin(), {1, self.inode.parent, S_IFDIR, ".."});
  if (offset == 0) entries.insert(entries.begin(), {0, directory, S_IFDIR, "."});
  co_return entries;
}

// readdirplus adds each entry's attributes, which saves a lookup.
template <bool WithAttributes>
Task<Result<>> on_readdir(Request request, fs::InodeId directory, size_t size, uint64_t offset,
                          OpenFlags flags) {
  // An entry is a header of 24 bytes and a name padded to 8. Its attributes take 128 more.
  constexpr size_t kShortestEntryBytes = WithAttributes ? 160 : 32;
  fs::Volume& volume = request.volume();
  CO_TRY_ASSIGN(const std::vector<fs::DirectoryEntry> entries,
                co_await list_with_dots(volume, directory, offset, size / kShortestEntryBytes + 1));
  std::string listing(size, '\0');
  size_t used = 0;
  for (const fs::DirectoryEntry& entry : entries) {
    fuse_entry_param details{};
    details.attr.st_ino = number_of(entry.inode);
    details.attr.st_mode = entry.type;
    if (WithAttributes && entry.position >= fs::DirectoryEntry::kFirstPosition) {
      // A damaged inode must not hide its name, or the names after it.
      const Result<fs::Attributes> found = co_await volume.inodes().get(entry.inode);
      if (found) details = request.entry_of(*found);
    }
    const auto next = static_cast<off_t>(entry.position + 1);
    const size_t room = size - used;
    const size_t needed = WithAttributes
                              ? fuse_add_direntry_plus(request.handle(), &listing[used], room,
                                                       entry.name.c_str(), &details, next)
                              : fuse_add_direntry(request.handle(), &listing[used], room,
                                                  entry.name.c_str(), &details.attr, next);
    if (needed > room) break;
    used += needed;
  }
  fuse_reply_buf(request.handle(), listing.data(), used);
  if ((flags.bits & O_NOATIME) == 0) co_await request.files().note_access(directory);
  co_return {};
}

}  // namespace

void add_name_handlers(fuse_lowlevel_ops& handlers) {
  handlers.lookup = serve<on_lookup>;
  handlers.forget = on_forget;
  handlers.mknod = serve<on_mknod>;
  handlers.mkdir = serve<on_mkdir>;
  handlers.symlink = serve<on_symlink>;
  handlers.create = serve<on_create>;
  handlers.link = serve<on_link>;
  handlers.unlink = serve<on_remove>;
  handlers.rmdir = serve<on_remove>;
  handlers.rename = serve<on_rename>;
  handlers.readlink = serve<on_readlink>;
  handlers.readdir = serve<on_readdir<false>>;
  handlers.readdirplus = serve<on_readdir<true>>;
  // Told this once, the kernel opens directories by itself, and caches their listings.
  handlers.opendir = [](fuse_req_t handle, fuse_ino_t /*inode*/, fuse_file_info* /*file*/) {
    fuse_reply_err(handle, ENOSYS);
  };
}

}  // namespace barefs::fuse
