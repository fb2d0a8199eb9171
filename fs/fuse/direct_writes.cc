#include "fs/fuse/direct_writes.h"

#include <utility>

namespace barefs::fs {

Task<> DirectWrites::uncache(Connection& connection, InodeId id, uint64_t offset, uint64_t length,
                             std::function<void()> reply) {
  // Dropping a page waits for its read, which the kernel would never send if the writes that wait
  // here took all of its background requests.
  if (held_replies_ >= kMaxBackgroundRequests / 2) {
    reply();
    co_return co_await uncache_whole(connection, id);
  }
  ++held_replies_;
  co_await connection.write_back(number_of(id), offset, length);
  --held_replies_;
  reply();
}

Task<> DirectWrites::uncache_whole(Connection& connection, InodeId id) {
  constexpr uint64_t kToTheEnd = 0;
  if (!uncaching_.insert_or_assign(id, true).second) co_return;
  while (std::exchange(uncaching_[id], false)) {
    co_await connection.write_back(number_of(id), 0, kToTheEnd);
  }
  uncaching_.erase(id);
}

}  // namespace barefs::fs
