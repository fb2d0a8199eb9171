// Keeps the loop awake for a moment after each reply, while programs are quick to ask again.
//
// A core that has gone idle can take longer to wake than a request takes to answer, above all in a
// virtual machine. Where that is so, polling makes a stream of small writes twice as fast, and a
// lone read a quarter. It costs at most kWindow of CPU time for each request.
#pragma once

#include <sched.h>

#include <atomic>

#include "base/event_loop.h"

namespace barefs::fuse {

class RequestPolling {
 public:
  explicit RequestPolling(EventLoop& loop) : loop_(loop) {}

  // A request that did not find the loop awake is seen later, hence the longer limit.
  void note_request() {
    pays_ = has_second_core_ && loop_.now() - last_reply_.load() < kWindow * 3 / 2;
    loop_.stay_awake_until(Nanos(0));
  }

  // Any thread may call this.
  void note_reply() {
    const Nanos now = loop_.now();
    last_reply_ = now;
    if (pays_) loop_.stay_awake_until(now + kWindow);
  }

 private:
  // Enough for a program on an idle core to be woken, and to make its next call.
  static constexpr Nanos kWindow = std::chrono::microseconds(100);

  // On one core the loop would only keep the program from asking.
  static bool may_use_two_cores() {
    cpu_set_t cores;
    return ::sched_getaffinity(0, sizeof(cores), &cores) != 0 || CPU_COUNT(&cores) > 1;
  }

  EventLoop& loop_;
  bool has_second_core_ = may_use_two_cores();
  std::atomic<bool> pays_ = false;
  std::atomic<Nanos> last_reply_{Nanos(0)};
};

}  // namespace barefs::fuse
