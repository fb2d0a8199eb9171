// The one thread that owns a program's state: it resumes coroutines, fires timers and watches
// file descriptors. Only post() may be called from another thread.
#pragma once

#include <poll.h>

#include <atomic>
#include <cstdint>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <utility>
#include <vector>

#include "base/file_descriptor.h"
#include "base/immovable.h"
#include "base/task.h"
#include "base/units.h"
#include "base/wait_list.h"

namespace barefs {

enum class Clock {
  // Time jumps to the next timer and work takes none, so a run is deterministic.
  virtual_time,
  // Timers fire at their wall-clock time, and never early.
  real_time,
};

class Timer;

class EventLoop {
 public:
  explicit EventLoop(Clock clock);

  [[nodiscard]] Clock clock() const { return clock_; }

  // The time since the loop was made.
  [[nodiscard]] Nanos now() const;

  // The time since 1970. The virtual clock starts at a fixed date.
  [[nodiscard]] Nanos calendar_time() const;

  // Runs until `done` holds. Returns false if it never can, because the clock is virtual and no
  // timer or coroutine is left to run.
  bool run_until(const std::function<bool()>& done);

  // Runs until the task ends, and returns its result. A task that cannot end is a bug.
  template <class T>
  T run(Task<T> task) {
    if (!run_until([&task] { return task.done(); })) report_deadlock();
    return task.take();
  }

  // Calls `callback` on the loop's thread, soon. Safe from any thread.
  void post(std::function<void()> callback);

  // Calls `callback` whenever poll(2) reports `events`, an error or a hang-up, until unwatch().
  // The clock must be real.
  void watch(int fd, short events, std::function<void()> callback);
  void unwatch(int fd);

  // Until then the loop polls its descriptors without sleeping. Any thread may call this.
  void stay_awake_until(Nanos when) { awake_until_.store(when, std::memory_order_relaxed); }

  Task<> sleep_until(Nanos when);
  Task<> sleep_for(Nanos duration) { return sleep_until(now() + duration); }

  // Lets everything else that is due run first.
  Task<> yield() { return sleep_until(now()); }

  // The coroutines that will be resumed next.
  WaitList& runnable() { return runnable_; }

  // That of the running code. A timer keeps the mark of whoever armed it.
  [[nodiscard]] Mark mark() const { return runnable_.mark(); }
  void set_mark(Mark mark) { runnable_.set_mark(mark); }

 private:
  friend class Timer;

  // Ordered by time, then by when they were armed.
  using Timers = std::map<std::pair<Nanos, uint64_t>, Timer*>;

  struct Watch {
    short events = 0;
    std::function<void()> callback;
  };

  [[noreturn]] static void report_deadlock();
  bool step_virtual();
  void step_real();
  void fire_first_timer();
  void run_posted();
  void poll_descriptors(std::optional<Nanos> timeout);

  Clock clock_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  Nanos virtual_now_{0};
  std::atomic<Nanos> awake_until_{Nanos(0)};
  Nanos last_poll_{0};
  WaitList runnable_;
  Timers timers_;
  uint64_t timers_armed_ = 0;
  std::map<int, Watch> watches_;
  std::vector<pollfd> polled_;  // The watches as poll(2) takes them; empty once they have changed.

  FileDescriptor wakeup_;
  std::mutex posted_mutex_;
  std::vector<std::function<void()>> posted_;
  std::atomic<bool> any_posted_ = false;
};

// Calls back once each time it is armed. Destroying it cancels it.
class Timer : Immovable {
 public:
  Timer(EventLoop& loop, std::function<void()> callback)
      : loop_(loop), callback_(std::move(callback)) {}
  ~Timer() { cancel(); }

  // Replaces any earlier time. A time in the past fires at the loop's next turn.
  void arm(Nanos when);
  void cancel();
  [[nodiscard]] bool armed() const { return entry_.has_value(); }

 private:
  friend class EventLoop;

  EventLoop& loop_;
  std::function<void()> callback_;
  std::optional<EventLoop::Timers::iterator> entry_;
  Mark mark_ = 0;
};

}  // namespace barefs
