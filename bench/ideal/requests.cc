// The kernel's requests to the stack "ideal". Where an answer decides which requests the kernel
// sends later, it is the answer that barefs gives in fuse/volume/.
#include <fcntl.h>

#include <climits>
#include <cstdio>

#include "base/try.h"
#include "bench/ideal/ideal_fs.h"
#include "fuse/volume/request.h"

namespace barefs::bench {
namespace {

using fuse::OpenFlags;
using fuse::Request;

IdealFs& ideal_of(Request request) { return request.connection().file_system<IdealFs>(); }
MemoryTree& tree_of(Request request) { return ideal_of(request).tree; }
MemoryNode& node_of(Request request, uint64_t id) { return tree_of(request).node(id); }

// The kernel holds the node from here on, until it forgets it.
fuse_entry_param hand_over(MemoryNode& node) {
  ++node.lookups;
  return {.ino = node.attributes.st_ino,
          .attr = node.status(),
          .attr_timeout = fuse::kCacheSeconds,
          .entry_timeout = fuse::kCacheSeconds};
}

Result<> reply_with_node(Request request, Result<MemoryNode*> node) {
  TRY(node);
  const fuse_entry_param absence{.entry_timeout = fuse::kCacheSeconds};
  const fuse_entry_param entry = *node == nullptr ? absence : hand_over(**node);
  fuse_reply_entry(request.handle(), &entry);
  return {};
}

Result<MemoryNode*> create_node(Request request, uint64_t directory, const std::string& name,
                                mode_t mode) {
  const fuse_ctx& caller = *fuse_req_ctx(request.handle());
  return tree_of(request).create(node_of(request, directory), name,
                                 {mode & ~caller.umask, caller.uid, caller.gid});
}

Task<Result<>> ideal_lookup(Request request, uint64_t directory, std::string name) {
  co_return reply_with_node(request, tree_of(request).find(node_of(request, directory), name));
}

void ideal_forget(fuse_req_t handle, fuse_ino_t id, uint64_t lookups) {
  tree_of(Request(handle)).forget(id, lookups);
  fuse_reply_none(handle);
}

Task<Result<>> ideal_mkdir(Request request, uint64_t directory, std::string name, mode_t mode) {
  co_return reply_with_node(request, create_node(request, directory, name, S_IFDIR | mode));
}

Task<Result<>> ideal_mknod(Request request, uint64_t directory, std::string name, mode_t mode,
                           dev_t /*device*/) {
  if (!S_ISREG(mode)) co_return fail(EPERM);
  co_return reply_with_node(request, create_node(request, directory, name, mode));
}

Task<Result<>> ideal_create(Request request, uint64_t directory, std::string name, mode_t mode,
                            OpenFlags flags) {
  if ((flags.bits & O_TMPFILE) == O_TMPFILE) co_return fail(EOPNOTSUPP);
  CO_TRY(request.check_opens_files());
  CO_TRY_ASSIGN(MemoryNode* const made, create_node(request, directory, name, S_IFREG | mode));
  const fuse_entry_param entry = hand_over(*made);
  request.reply_opened(flags, &entry);
  co_return {};
}

Task<Result<>> ideal_remove(Request request, uint64_t directory, std::string name) {
  co_return request.reply(tree_of(request).remove(node_of(request, directory), name));
}

// The kernel itself refuses RENAME_NOREPLACE where the new name exists.
Task<Result<>> ideal_rename(Request request, uint64_t from, std::string old_name, uint64_t to,
                            std::string new_name, unsigned flags) {
  if ((flags & ~unsigned{RENAME_NOREPLACE}) != 0) co_return fail(EINVAL);
  co_return request.reply(
      tree_of(request).rename(node_of(request, from), old_name, node_of(request, to), new_name));
}

// The kernel's `offset` is the position at which to go on.
template <bool WithAttributes>
Task<Result<>> ideal_readdir(Request request, uint64_t id, size_t size, uint64_t offset,
                             OpenFlags /*flags*/) {
  const MemoryNode& directory = node_of(request, id);
  std::string listing(size, '\0');
  size_t used = 0;
  const auto add = [&](uint64_t position, const char* name, uint64_t child) {
    MemoryNode& node = node_of(request, child);
    const size_t needed =
        WithAttributes ? fuse_add_direntry_plus(request.handle(), nullptr, 0, name, nullptr, 0)
                       : fuse_add_direntry(request.handle(), nullptr, 0, name, nullptr, 0);
    if (needed > size - used) return false;
    const auto next = static_cast<off_t>(position + 1);
    if (WithAttributes) {
      const fuse_entry_param dot{.attr = node.attributes};
      const fuse_entry_param entry = position < MemoryTree::kFirstPosition ? dot : hand_over(node);
      fuse_add_direntry_plus(request.handle(), &listing[used], needed, name, &entry, next);
    } else {
      fuse_add_direntry(request.handle(), &listing[used], needed, name, &node.attributes, next);
    }
    used += needed;
    return true;
  };
  if (offset == 0) add(0, ".", id);
  if (offset <= 1) add(1, "..", directory.parent);
  auto entry = directory.entries.lower_bound(offset);
  while (entry != directory.entries.end() &&
         add(entry->first, entry->second.name.c_str(), entry->second.node)) {
    ++entry;
  }
  fuse_reply_buf(request.handle(), listing.data(), used);
  co_return {};
}

Task<Result<>> ideal_getattr(Request request, uint64_t id, OpenFlags /*flags*/) {
  const struct stat status = node_of(request, id).status();
  fuse_reply_attr(request.handle(), &status, fuse::kCacheSeconds);
  co_return {};
}

// With a time of "now", the kernel sends that time too.
Task<Result<>> ideal_setattr(Request request, uint64_t id, const struct stat* wanted, int fields,
                             OpenFlags flags) {
  const auto has = [fields](int field) { return (fields & field) != 0; };
  MemoryNode& node = node_of(request, id);
  struct stat& attributes = node.attributes;
  if (has(FUSE_SET_ATTR_SIZE)) {
    tree_of(request).resize(node, static_cast<uint64_t>(wanted->st_size));
  }
  if (has(FUSE_SET_ATTR_MODE)) {
    attributes.st_mode = (attributes.st_mode & S_IFMT) | (wanted->st_mode & ALLPERMS);
  }
  if (has(FUSE_SET_ATTR_UID)) attributes.st_uid = wanted->st_uid;
  if (has(FUSE_SET_ATTR_GID)) attributes.st_gid = wanted->st_gid;
  if (has(FUSE_SET_ATTR_ATIME)) attributes.st_atim = wanted->st_atim;
  if (has(FUSE_SET_ATTR_MTIME)) attributes.st_mtim = wanted->st_mtim;
  node.unsynced = true;
  return ideal_getattr(request, id, flags);
}

Task<Result<>> ideal_statfs(Request request, uint64_t /*id*/) {
  const MemoryTree& tree = tree_of(request);
  const uint64_t left = tree.capacity_bytes() - std::min(tree.capacity_bytes(), tree.used_bytes());
  struct statvfs status {};
  status.f_bsize = status.f_frsize = MemoryFile::kPageBytes;
  status.f_blocks = tree.capacity_bytes() / MemoryFile::kPageBytes;
  status.f_bfree = status.f_bavail = left / MemoryFile::kPageBytes;
  status.f_namemax = NAME_MAX;
  fuse_reply_statfs(request.handle(), &status);
  co_return {};
}

Task<Result<>> ideal_open(Request request, uint64_t /*id*/, OpenFlags flags) {
  CO_TRY(request.check_opens_files());
  request.reply_opened(flags);
  co_return {};
}

Task<Result<>> ideal_read(Request request, uint64_t id, size_t size, uint64_t offset,
                          OpenFlags /*flags*/) {
  IdealFs& files = ideal_of(request);
  const LatencyTimer timer(files.latencies.read);
  const Task<> flash = files.wait_for_read();  // The data is gathered during the wait.
  std::vector<Buffer> pieces = files.tree.node(id).data.read(offset, size);
  for (const Buffer& piece : pieces) files.bytes_read += piece.size();
  co_await flash;
  co_await request.connection().reply_with_data(request.handle(), std::move(pieces));
  co_return {};
}

Task<Result<>> ideal_write(Request request, uint64_t id, const char* data, size_t size,
                           uint64_t offset, OpenFlags flags) {
  IdealFs& files = ideal_of(request);
  const LatencyTimer timer(files.latencies.write);
  MemoryNode& file = files.tree.node(id);
  const ByteView bytes = bytes_of({data, size});
  CO_TRY(files.tree.write(file, offset, bytes));
  files.bytes_written += size;
  files.start_program(file);
  if (flags.write_must_sync()) co_await files.sync(file);
  fuse_reply_write(request.handle(), size);
  co_return {};
}

Task<Result<>> ideal_fsync(Request request, uint64_t id, int /*data_only*/, OpenFlags /*flags*/) {
  IdealFs& files = ideal_of(request);
  const LatencyTimer timer(files.latencies.sync);
  co_await files.sync(files.tree.node(id));
  co_return request.reply({});
}

// Nothing is reserved: memory is taken when it is written.
Task<Result<>> ideal_fallocate(Request request, uint64_t id, int mode, uint64_t offset,
                               uint64_t length, OpenFlags /*flags*/) {
  constexpr int kZeroing = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE;
  if ((mode & ~(kZeroing | FALLOC_FL_KEEP_SIZE)) != 0) co_return fail(EOPNOTSUPP);
  MemoryNode& file = node_of(request, id);
  if ((mode & kZeroing) != 0) tree_of(request).punch(file, offset, length);
  if ((mode & FALLOC_FL_KEEP_SIZE) == 0 && offset + length > file.data.size()) {
    tree_of(request).resize(file, offset + length);
  }
  co_return request.reply({});
}

fuse_lowlevel_ops ideal_handlers() {
  fuse_lowlevel_ops handlers{.init = fuse::negotiate};
  handlers.lookup = fuse::serve<ideal_lookup>;
  handlers.forget = ideal_forget;
  handlers.mkdir = fuse::serve<ideal_mkdir>;
  handlers.mknod = fuse::serve<ideal_mknod>;
  handlers.create = fuse::serve<ideal_create>;
  handlers.unlink = handlers.rmdir = fuse::serve<ideal_remove>;
  handlers.rename = fuse::serve<ideal_rename>;
  handlers.readdir = fuse::serve<ideal_readdir<false>>;
  handlers.readdirplus = fuse::serve<ideal_readdir<true>>;
  handlers.getattr = fuse::serve<ideal_getattr>;
  handlers.setattr = fuse::serve<ideal_setattr>;
  handlers.statfs = fuse::serve<ideal_statfs>;
  handlers.open = fuse::serve<ideal_open>;
  handlers.read = fuse::serve<ideal_read>;
  handlers.write = fuse::serve<ideal_write>;
  handlers.fsync = handlers.fsyncdir = fuse::serve<ideal_fsync>;
  handlers.fallocate = fuse::serve<ideal_fallocate>;
  // Told this once, the kernel opens directories by itself, and caches their listings.
  handlers.opendir = [](fuse_req_t handle, fuse_ino_t /*id*/, fuse_file_info* /*file*/) {
    fuse_reply_err(handle, ENOSYS);
  };
  // Without a handler the kernel would stop asking, which it does not for barefs.
  handlers.getxattr = [](fuse_req_t handle, fuse_ino_t /*id*/, const char* /*name*/,
                         size_t /*room*/) { fuse_reply_err(handle, ENODATA); };
  return handlers;
}

}  // namespace

std::unique_ptr<fuse::Connection> connect_ideal_fs(EventLoop& loop, IdealFs& files,
                                                   FileDescriptor device, fuse::Features features) {
  return std::make_unique<fuse::Connection>(
      loop, std::move(device), ideal_handlers(), &files, [&files] { return files.sync_all(); },
      features);
}

}  // namespace barefs::bench
