#include "bench/ideal/ideal_fs.h"

namespace barefs::bench {

Task<> IdealFs::wait_for_read() { return wait_until(loop_.now() + waits_.read); }

void IdealFs::start_program(MemoryNode& node) {
  node.unsynced = false;
  node.durable_at = loop_.now() + waits_.program;
}

Task<> IdealFs::sync(MemoryNode& node) {
  if (node.unsynced) start_program(node);
  return wait_until(node.durable_at);
}

Task<Result<>> IdealFs::sync_all() {
  co_await wait_until(loop_.now() + waits_.program);
  co_return {};
}

Task<> IdealFs::wait_until(Nanos when) {
  // The loop spins for the last 25 us before a timer, but an idle core of a virtual machine wakes
  // about twice that late. A first timer, that much earlier, doubles the stretch.
  constexpr Nanos kLead = std::chrono::microseconds(25);
  if (when - kLead > loop_.now()) co_await loop_.sleep_until(when - kLead);
  if (when > loop_.now()) co_await loop_.sleep_until(when);
}

}  // namespace barefs::bench
