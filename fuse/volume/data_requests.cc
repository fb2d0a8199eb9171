// The requests that read, write, sync and lay out file data. The kernel does locks and
// copy_file_range by itself, and asks for no flush at close, when there is no handler for them.
#include <fcntl.h>
#include <unistd.h>

#include "base/try.h"
#include "fuse/volume/request.h"

namespace barefs::fuse {
namespace {

Task<Result<>> on_open(Request request, fs::InodeId id, OpenFlags flags) {
  CO_TRY(request.check_opens_files());
  // Reads from the kernel's cache never come here, so opening such a file stands for them.
  CO_TRY(co_await request.files().open(id, flags.bits, request.cache().may_be_cached(id)));
  request.reply_opened(flags);
  co_return {};
}

void on_release(fuse_req_t handle, fuse_ino_t inode, fuse_file_info* /*file*/) {
  Request(handle).files().close(fs::InodeId{inode});
  fuse_reply_err(handle, 0);
}

Task<Result<>> on_read(Request request, fs::InodeId id, size_t size, uint64_t offset,
                       OpenFlags flags) {
  const LatencyTimer timer(request.mount().latencies.read);
  // O_DIRECT says too little: a mapping of such a file fills the cache too.
  if (!flags.has_owner) request.cache().note_buffered_read(id);
  CO_TRY_ASSIGN(std::vector<Buffer> pieces,
                co_await request.volume().data().read(id, offset, size));
  request.cache().set_cached(id, true);
  co_await request.connection().reply_with_data(request.handle(), std::move(pieces));
  if ((flags.bits & O_NOATIME) == 0) co_await request.files().note_access(id);
  co_return {};
}

// For the writes of which the kernel cannot pass a short count on.
Result<size_t> all_or_error(Result<size_t> taken, uint64_t offset, size_t size) {
  if (!taken || *taken == size) return taken;
  return fail(offset + size > fs::kMaxFileBytes ? EFBIG : ENOSPC);
}

// The kernel keeps an error for the next fsync or close, and takes the pages for clean. They are
// dropped, so that reads do not show what was never stored.
Task<Result<>> take_cached_pages(Request request, fs::Attributes file, uint64_t offset,
                                 Buffer bytes) {
  const Result<size_t> taken = all_or_error(
      co_await request.files().write_from_cache(file, offset, bytes), offset, bytes.size());
  request.reply_written(taken);
  if (!taken) co_await request.cache().drop_whole(request.connection(), file.id);
  co_return {};
}

Task<Result<>> on_write(Request request, fs::InodeId id, const char* data, size_t size,
                        uint64_t offset, OpenFlags flags) {
  const LatencyTimer timer(request.mount().latencies.write);
  const Buffer bytes = request.connection().keep_data(data, size);
  KernelCache& cache = request.cache();
  const Nanos arrival = cache.now();
  co_await request.connection().give_way(size);
  CO_TRY_ASSIGN(const fs::Attributes found, co_await request.volume().inodes().get(id));
  cache.set_cached(id, true);
  if (flags.from_cache) co_return co_await take_cached_pages(request, found, offset, bytes);

  const fs::Caller caller = request.caller();
  const fs::Writer writer{caller, flags.bits, !flags.is_uncached()};
  Result<size_t> taken = co_await request.files().write(writer, found, offset, bytes);
  if (taken && flags.write_must_sync()) CO_TRY(co_await request.volume().data().sync(id));
  if ((flags.bits & O_DIRECT) != 0) taken = all_or_error(taken, offset, size);
  const auto reply = [request, &taken] { request.reply_written(taken); };
  const uint64_t refused_from = offset + taken.value_or(0);
  if (flags.bypasses_cache() && cache.may_have_raced(id, arrival)) {
    co_await cache.drop_overwritten(request.connection(), id, offset, size, reply);
  } else if (!flags.bypasses_cache() && refused_from < offset + size) {
    co_await cache.drop_refused(request.connection(), found, refused_from, offset + size, reply);
  } else {
    reply();
  }
  co_return {};
}

Task<Result<>> on_fsync(Request request, fs::InodeId id, int /*data_only*/, OpenFlags /*flags*/) {
  const LatencyTimer timer(request.mount().latencies.sync);
  co_return request.reply(co_await request.volume().data().sync(id));
}

Task<Result<>> on_fallocate(Request request, fs::InodeId id, int mode, uint64_t offset,
                            uint64_t length, OpenFlags /*flags*/) {
  fs::AllocateMode action = fs::AllocateMode::reserve;
  switch (mode & ~FALLOC_FL_KEEP_SIZE) {
    case 0: break;
    case FALLOC_FL_PUNCH_HOLE: action = fs::AllocateMode::punch; break;
    case FALLOC_FL_ZERO_RANGE: action = fs::AllocateMode::zero; break;
    default: co_return fail(EOPNOTSUPP);
  }
  const bool keep_size = (mode & FALLOC_FL_KEEP_SIZE) != 0;
  const fs::Caller caller = request.caller();
  // Once the file has grown over them, cached appends would look like overwrites.
  CO_TRY_ASSIGN(const fs::Attributes found, co_await request.volume().inodes().get(id));
  if (fs::is_append_only(found.inode)) co_await request.collect_cached_writes(id);
  co_return request.reply(
      co_await request.files().allocate(caller, id, action, offset, length, keep_size));
}

// The first data at or after `offset`, or `size`. A shared mapping may have written to what is
// still a hole here, so the kernel is made to hand over what it holds of that hole.
Task<Result<uint64_t>> end_of_hole(Request request, fs::InodeId id, uint64_t offset,
                                   uint64_t size) {
  Result<uint64_t> data = co_await request.volume().ranges().seek_data(id, offset);
  if (data.value_or(size) > offset) {
    co_await request.connection().write_back(number_of(id), offset, data.value_or(size) - offset);
    data = co_await request.volume().ranges().seek_data(id, offset);
  }
  if (!data && data.error().code == ENXIO) co_return size;
  co_return data;
}

Task<Result<>> on_lseek(Request request, fs::InodeId id, uint64_t offset, int whence,
                        OpenFlags /*flags*/) {
  // The kernel's cache may hold a longer file than ours.
  CO_TRY_ASSIGN(fs::Attributes found, co_await request.volume().inodes().get(id));
  co_await request.collect_cached_writes(id, found.inode.size);
  CO_TRY_ASSIGN(found, co_await request.volume().inodes().get(id));
  const uint64_t size = found.inode.size;
  if (offset >= size) co_return fail(ENXIO);
  if (whence == SEEK_DATA) {
    CO_TRY_ASSIGN(offset, co_await end_of_hole(request, id, offset, size));
    if (offset >= size) co_return fail(ENXIO);
  }
  while (whence == SEEK_HOLE && offset < size) {
    CO_TRY_ASSIGN(offset, co_await request.volume().ranges().seek_hole(id, offset));
    CO_TRY_ASSIGN(const uint64_t data, co_await end_of_hole(request, id, offset, size));
    if (data > offset) break;
  }
  fuse_reply_lseek(request.handle(), static_cast<off_t>(offset));
  co_return {};
}

}  // namespace

void add_data_handlers(fuse_lowlevel_ops& handlers) {
  handlers.open = serve<on_open>;
  handlers.release = on_release;
  handlers.read = serve<on_read>;
  handlers.write = serve<on_write>;
  handlers.fsync = serve<on_fsync>;
  handlers.fsyncdir = serve<on_fsync>;
  handlers.fallocate = serve<on_fallocate>;
  handlers.lseek = serve<on_lseek>;
}

}  // namespace barefs::fuse
