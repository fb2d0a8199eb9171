#include "fuse/volume/kernel_cache.h"

#include <utility>

namespace barefs::fuse {

Task<> KernelCache::drop_overwritten(Connection& connection, fs::InodeId id, uint64_t offset,
                                     uint64_t length, std::function<void()> reply) {
  // Dropping a page waits for its read, which the kernel would never send if the writes that wait
  // here took all of its background requests.
  if (held_replies_ >= connection.features().background_requests / 2) {
    reply();
    co_return co_await drop_whole(connection, id);
  }
  ++held_replies_;
  co_await connection.write_back(number_of(id), offset, length);
  --held_replies_;
  reply();
}

// The writer should not read its refused bytes back, so the reply waits for the drop. But the
// kernel keeps a page that it had not cached locked until the reply, and the drop waits for that
// lock. Such a page shows no wrong bytes, and nor does one past the file's end, so the wait is
// bounded.
Task<> KernelCache::drop_refused(Connection& connection, fs::Attributes file, uint64_t offset,
                                 uint64_t end, std::function<void()> reply) {
  constexpr Nanos kLongestWait = std::chrono::milliseconds(50);  // Several scheduling periods.
  Timer deadline(loop_, reply);
  if (offset < file.inode.size) {
    deadline.arm(now() + kLongestWait);
  } else {
    reply();
  }
  co_await connection.write_back(number_of(file.id), offset, end - offset);
  if (deadline.armed()) reply();
}

Task<> KernelCache::drop_whole(Connection& connection, fs::InodeId id) {
  if (!dropping_.insert_or_assign(id, true).second) co_return;
  while (std::exchange(dropping_[id], false)) {
    co_await connection.write_back(number_of(id), 0);
  }
  dropping_.erase(id);
}

}  // namespace barefs::fuse
