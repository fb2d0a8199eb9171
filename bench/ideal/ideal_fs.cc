#include "bench/ideal/ideal_fs.h"

#include <utility>

namespace barefs::bench {

Task<> IdealFs::wait_for_read() { return wait_until(loop_.now() + waits_.read); }

Task<> IdealFs::sync(MemoryNode& node) {
  if (std::exchange(node.unsynced, false)) node.durable_at = loop_.now() + waits_.program;
  return wait_until(node.durable_at);
}

Task<Result<>> IdealFs::sync_all() {
  co_await wait_until(loop_.now() + waits_.program);
  co_return {};
}

Task<> IdealFs::wait_until(Nanos when) {
  if (when > loop_.now()) co_await loop_.sleep_until(when);
}

}  // namespace barefs::bench
