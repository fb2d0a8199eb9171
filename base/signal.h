// A condition variable for coroutines:
//
//   while (queue.empty()) co_await changed.wait();
//
// Waiters resume from the event loop, in order, never inside notify.
#pragma once

#include <coroutine>

#include "base/event_loop.h"
#include "base/wait_list.h"

namespace barefs {

class Signal {
 public:
  class [[nodiscard]] Awaiter : public std::suspend_always {
   public:
    explicit Awaiter(WaitList& list) : list_(list) {}
    void await_suspend(std::coroutine_handle<> coroutine) { list_.push(waiter_, coroutine); }

   private:
    WaitList& list_;
    Waiter waiter_;
  };

  explicit Signal(EventLoop& loop) : loop_(loop) {}

  Awaiter wait() { return Awaiter(waiting_); }

  void notify_one() {
    if (!waiting_.empty()) waiting_.move_first_to(loop_.runnable());
  }

  void notify_all() {
    while (!waiting_.empty()) waiting_.move_first_to(loop_.runnable());
  }

  [[nodiscard]] bool has_waiters() const { return !waiting_.empty(); }

 private:
  EventLoop& loop_;
  WaitList waiting_;
};

}  // namespace barefs
