// A condition variable for coroutines:
//
//   while (queue.empty()) co_await changed.wait();
//
// Waiters resume from the event loop, in order, never inside notify.
//
// A condition often depends on the state of several parts. Each part notifies a signal of its own
// when that state changes, and the condition's signal names those as its sources.
#pragma once

#include <vector>

#include "base/event_loop.h"
#include "base/wait_list.h"

namespace barefs {

class Signal {
 public:
  // notify_all() on any of the sources is passed on to this signal. They must outlive it.
  explicit Signal(EventLoop& loop, std::vector<Signal*> sources = {})
      : loop_(loop), sources_(std::move(sources)) {
    for (Signal* source : sources_) source->followers_.push_back(this);
  }
  ~Signal() {
    for (Signal* source : sources_) std::erase(source->followers_, this);
  }

  WaitList::Awaiter wait() { return waiting_.wait(); }

  void notify_one() {
    if (!waiting_.empty()) waiting_.move_first_to(loop_.runnable());
  }

  void notify_all() {
    while (!waiting_.empty()) waiting_.move_first_to(loop_.runnable());
    for (Signal* follower : followers_) follower->notify_all();
  }

  [[nodiscard]] bool has_waiters() const { return !waiting_.empty(); }

 private:
  EventLoop& loop_;
  WaitList waiting_;
  std::vector<Signal*> sources_;
  std::vector<Signal*> followers_;
};

}  // namespace barefs
