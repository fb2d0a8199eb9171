// A queue of suspended coroutines. A waiter that is destroyed leaves its queue, which is what
// makes cancelling a task safe.
#pragma once

#include <coroutine>

#include "base/immovable.h"

namespace barefs {

class Waiter : Immovable {
 public:
  ~Waiter() { leave(); }

 private:
  friend class WaitList;

  void leave() {
    previous_->next_ = next_;
    next_->previous_ = previous_;
    previous_ = next_ = this;
  }

  Waiter* previous_ = this;
  Waiter* next_ = this;
  std::coroutine_handle<> coroutine_;
};

class WaitList {
 public:
  class [[nodiscard]] Awaiter : public std::suspend_always {
   public:
    explicit Awaiter(WaitList& list) : list_(list) {}
    void await_suspend(std::coroutine_handle<> coroutine) { list_.push(waiter_, coroutine); }

   private:
    WaitList& list_;
    Waiter waiter_;
  };

  // Suspends the caller, at the end of this list.
  Awaiter wait() { return Awaiter(*this); }

  [[nodiscard]] bool empty() const { return ring_.next_ == &ring_; }

  void push(Waiter& waiter, std::coroutine_handle<> coroutine) {
    waiter.leave();
    waiter.coroutine_ = coroutine;
    waiter.previous_ = ring_.previous_;
    waiter.next_ = &ring_;
    ring_.previous_->next_ = &waiter;
    ring_.previous_ = &waiter;
  }

  // These two need a list that is not empty.
  void move_first_to(WaitList& other) { other.push(*ring_.next_, ring_.next_->coroutine_); }
  void resume_first() {
    Waiter& first = *ring_.next_;
    first.leave();
    first.coroutine_.resume();
  }

 private:
  Waiter ring_;
};

}  // namespace barefs
