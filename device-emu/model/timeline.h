// The array's own time: a queue of events in integer nanoseconds, on which the model's coroutines
// sleep.
//
// The event loop is woken only when a completion may be due, and the model then catches up. Every
// event sees the time for which it was set, so a host that wakes late shifts nothing.
#pragma once

#include <coroutine>
#include <cstdint>
#include <deque>
#include <functional>
#include <queue>
#include <vector>

#include "base/event_loop.h"

namespace barefs::emu {

class Event {
 public:
  virtual ~Event() = default;
  virtual void fire() = 0;
};

class Timeline {
 public:
  struct [[nodiscard]] Sleep {
    [[nodiscard]] bool await_ready() const { return skip; }
    void await_suspend(std::coroutine_handle<> sleeper) { timeline.add(until, nullptr, sleeper); }
    void await_resume() const {}

    Timeline& timeline;
    Nanos until;
    bool skip;
  };

  // `delivery_delay` is how long a completion takes to reach its client.
  Timeline(EventLoop& loop, Nanos delivery_delay);

  // The time of the event that is running.
  [[nodiscard]] Nanos now() const { return now_; }

  // Events for one time fire in the order of these calls.
  void schedule(Nanos when, Event& event) { add(when, &event, {}); }
  Sleep at(Nanos when) { return {*this, when, false}; }
  Sleep after(Nanos delay) { return {*this, now_ + delay, delay <= Nanos(0)}; }

  // Each deliver() is announced by an expect_delivery(), and fires no sooner than was said there.
  // It fires from the event loop, outside the model, and never before its time on the loop's clock.
  void expect_delivery(Nanos no_sooner_than);
  void deliver(Event& completion);

  // Fires the events that are due on the loop's clock, but no delivery.
  void catch_up();

  // Nothing fires ever again.
  void halt();
  [[nodiscard]] bool halted() const { return halted_; }

 private:
  struct Entry {
    Nanos when;
    uint64_t order;
    Event* event;
    std::coroutine_handle<> sleeper;

    bool operator>(const Entry& other) const {
      return when != other.when ? when > other.when : order > other.order;
    }
  };

  template <class T>
  using MinHeap = std::priority_queue<T, std::vector<T>, std::greater<>>;

  void add(Nanos when, Event* event, std::coroutine_handle<> sleeper);
  void run_events(Nanos until);
  void wake();
  void set_alarm();

  EventLoop& loop_;
  Nanos delivery_delay_;
  Nanos now_;
  MinHeap<Entry> events_;
  uint64_t added_ = 0;
  std::deque<std::pair<Nanos, Event*>> deliveries_;
  MinHeap<Nanos> expected_;
  int64_t overdue_ = 0;  // Expected by now, less those that have been made.
  bool running_ = false;
  bool halted_ = false;
  Timer alarm_;
  Nanos alarm_at_{0};
};

}  // namespace barefs::emu
