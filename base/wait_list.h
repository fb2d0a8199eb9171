// A queue of suspended coroutines. A waiter that is destroyed leaves its queue, which is what
// makes cancelling a task safe.
#pragma once

#include <coroutine>
#include <cstdint>

#include "base/immovable.h"

namespace barefs {

// Stands for the event that set the running code going, such as the end of a flash operation.
// Whoever wakes a coroutine passes its own mark on. Only a trace gives marks a meaning.
using Mark = uint64_t;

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
  Mark mark_ = 0;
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
    waiter.mark_ = mark_;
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
    mark_ = first.mark_;
    first.coroutine_.resume();
  }

  // What is given to the waiters that join. It becomes that of each one that is resumed.
  [[nodiscard]] Mark mark() const { return mark_; }
  void set_mark(Mark mark) { mark_ = mark; }

 private:
  Waiter ring_;
  Mark mark_ = 0;
};

}  // namespace barefs
