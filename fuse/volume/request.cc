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
  fuse_reply_attr(handle_, &status, kCacheSeconds);
  return {};
}

Result<> Request::reply_entry(const Result<fs::Attributes>& attributes) const {
  TRY(attributes);
  const fuse_entry_param entry = entry_of(*attributes);
  fuse_reply_entry(handle_, &entry);
  return {};
}

fuse_entry_param entry_of(const fs::Attributes& attributes) {
  return {.ino = number_of(attributes.id),
          .generation = attributes.inode.generation,
          .attr = stat_of(attributes),
          .attr_timeout = kCacheSeconds,
          .entry_timeout = kCacheSeconds};
}

fuse_file_info opened_file(OpenFlags flags) {
  fuse_file_info file{};
  const int access = flags.bits & O_ACCMODE;
  file.fh = access == O_RDONLY || access == O_RDWR ? 1 : 0;
  file.keep_cache = 1;
  return file;
}

void Request::reply_with_error(const Error& error) const {
  const bool is_damage = error.code == EIO || error.code == EUCLEAN || error.code == EBADMSG;
  if (is_damage) log(Severity::error, "a request failed: {}", error.describe());
  fuse_reply_err(handle_, is_damage ? EIO : error.code);
}

Task<> reply_if_failed(Request request, Task<Result<>> handling) {
  const Result<> outcome = co_await handling;
  if (!outcome) request.reply_with_error(outcome.error());
}

}  // namespace barefs::fuse
