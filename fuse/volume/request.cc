#include "fuse/volume/request.h"

#include <sys/sysmacros.h>

#include "base/log.h"
#include "base/try.h"
#include "fs/format/extent.h"
#include "fuse/volume/requester.h"

namespace barefs::fuse {
namespace {

timespec timespec_of(fs::Timestamp time) { return {time.seconds, time.nanos}; }

struct stat stat_of(const fs::Attributes& attributes) {
  const fs::Inode& inode = attributes.inode;
  struct stat status {};
  status.st_ino = number_of(attributes.id);
  status.st_mode = inode.mode;
  status.st_nlink = inode.links;
  status.st_uid = inode.uid;
  status.st_gid = inode.gid;
  status.st_rdev =
      makedev(static_cast<uint32_t>(inode.device >> 32), static_cast<uint32_t>(inode.device));
  status.st_size = static_cast<off_t>(inode.size);
  status.st_blksize = fs::kUnitBytes;
  status.st_blocks = static_cast<blkcnt_t>(inode.units * (fs::kUnitBytes / S_BLKSIZE));
  status.st_atim = timespec_of(inode.accessed);
  status.st_mtim = timespec_of(inode.modified);
  status.st_ctim = timespec_of(inode.changed);
  return status;
}

}  // namespace

fs::Caller Request::caller() const {
  const fuse_ctx& context = *fuse_req_ctx(handle_);
  return {context.uid, context.gid, context.umask,
          [thread = context.pid, uid = context.uid] { return privileges_of_thread(thread, uid); }};
}

Task<fs::SystemCall> Request::system_call() const {
  return system_call_of_thread(volume().store().loop(), fuse_req_ctx(handle_)->pid);
}

Result<> Request::reply(Result<> outcome) const {
  if (outcome) fuse_reply_err(handle_, 0);
  return outcome;
}

Result<> Request::reply_attributes(const Result<fs::Attributes>& attributes) const {
  TRY(attributes);
  const struct stat status = stat_of(*attributes);
  fuse_reply_attr(handle_, &status, cache_seconds_for(attributes->inode));
  return {};
}

Result<> Request::reply_entry(const Result<fs::Attributes>& attributes) const {
  TRY(attributes);
  const fuse_entry_param entry = entry_of(*attributes);
  fuse_reply_entry(handle_, &entry);
  return {};
}

fuse_entry_param Request::entry_of(const fs::Attributes& attributes) const {
  return {.ino = number_of(attributes.id),
          .generation = attributes.inode.generation,
          .attr = stat_of(attributes),
          .attr_timeout = cache_seconds_for(attributes.inode),
          .entry_timeout = kCacheSeconds};
}

// Before it takes a write into its writeback cache, the kernel fetches attributes that have
// expired. That is our one chance to refuse the write of an immutable file in time.
double Request::cache_seconds_for(const fs::Inode& inode) const {
  const bool must_see_writes =
      connection_->features().writeback_cache && inode.is_regular() && fs::is_immutable(inode);
  return must_see_writes ? 0 : kCacheSeconds;
}

Task<> Request::collect_cached_writes(fs::InodeId id, uint64_t offset) const {
  if (connection_->features().writeback_cache)
    co_await connection_->write_back(number_of(id), offset);
}

Result<> Request::check_opens_files() const {
  if (connection_->features().no_open) return fail(ENOSYS);
  return {};
}

// Through an uncached handle, threads that write one file synchronously do not wait for each
// other's lock in the kernel, and so can share flash programs. The writeback cache rules that out:
// the kernel then keeps a file's times, and does not move them for writes through such a handle.
void Request::reply_opened(OpenFlags flags, const fuse_entry_param* entry) const {
  const int access = flags.bits & O_ACCMODE;
  const bool is_uncached = access != O_RDONLY && (flags.bits & (O_DIRECT | O_DSYNC)) != 0 &&
                           connection_->has_uncached_handles() &&
                           !connection_->features().writeback_cache &&
                           !connection_->features().no_open;
  uint64_t handle = 0;
  if (access == O_RDONLY || access == O_RDWR) handle |= OpenFlags::may_read;
  if (is_uncached) handle |= OpenFlags::uncached;
  Connection::reply_opened(handle_, entry, handle, is_uncached);
}

void Request::reply_with_error(const Error& error) const {
  const bool is_damage = error.code == EIO || error.code == EUCLEAN || error.code == EBADMSG;
  if (is_damage) log(Severity::error, "a request failed: {}", error.describe());
  fuse_reply_err(handle_, is_damage ? EIO : error.code);
}

void Request::reply_written(const Result<size_t>& taken) const {
  if (!taken) return reply_with_error(taken.error());
  fuse_reply_write(handle_, *taken);
}

Task<> reply_if_failed(Request request, Task<Result<>> handling, TracedRequest traced) {
  const Result<> outcome = co_await handling;
  if (!outcome) request.reply_with_error(outcome.error());
  traced.end();
}

}  // namespace barefs::fuse
