#include "base/event_loop.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>

#include <algorithm>

#include "base/check.h"

namespace barefs {
namespace {

using namespace std::chrono_literals;

// The kernel wakes a sleeper this late, so the last stretch before a timer is spent spinning.
constexpr Nanos kSpinBeforeTimer = 25us;

// A busy emulator always has a timer due, and a poll for each would cost a system call. So due
// timers may keep the descriptors waiting for this long, which is less than half of a flash read.
constexpr Nanos kLongestWithoutPoll = 50us;

// Any fixed date makes runs repeat. This one is in November 2023.
constexpr Nanos kVirtualCalendarStart = 1'700'000'000s;

// poll(2) refuses more descriptors than 'ulimit -n', which may be lowered while they are open, and
// it needs the kernel's memory for a long list.
void poll_one_by_one(std::vector<pollfd>& descriptors) {
  bool any_ready = false;
  for (pollfd& descriptor : descriptors) any_ready |= ::poll(&descriptor, 1, 0) > 0;
  if (!any_ready) ::poll(nullptr, 0, /*timeout=*/1);
}

}  // namespace

EventLoop::EventLoop(Clock clock) : clock_(clock) {
  if (clock_ == Clock::virtual_time) return;
  ::prctl(PR_SET_TIMERSLACK, 1UL);
  wakeup_ = FileDescriptor(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
  CHECK(wakeup_.valid());
  watch(wakeup_.get(), POLLIN, [this] {
    eventfd_t count = 0;
    ::eventfd_read(wakeup_.get(), &count);
  });
}

Nanos EventLoop::now() const {
  return clock_ == Clock::virtual_time ? virtual_now_ : std::chrono::steady_clock::now() - start_;
}

Nanos EventLoop::calendar_time() const {
  if (clock_ == Clock::virtual_time) return kVirtualCalendarStart + virtual_now_;
  return std::chrono::system_clock::now().time_since_epoch();
}

bool EventLoop::run_until(const std::function<bool()>& done) {
  while (!done()) {
    if (clock_ == Clock::real_time) {
      step_real();
    } else if (!step_virtual()) {
      return false;
    }
  }
  return true;
}

void EventLoop::report_deadlock() { PANIC("deadlock: a task waits, and nothing is left to run"); }

bool EventLoop::step_virtual() {
  if (!runnable_.empty()) {
    runnable_.resume_first();
  } else if (any_posted_) {
    run_posted();
  } else if (!timers_.empty()) {
    virtual_now_ = std::max(virtual_now_, timers_.begin()->first.first);
    fire_first_timer();
  } else {
    return false;
  }
  return true;
}

void EventLoop::step_real() {
  if (!runnable_.empty()) return runnable_.resume_first();
  if (any_posted_) return run_posted();
  const Nanos time = now();
  const bool stays_awake = time < awake_until_.load(std::memory_order_relaxed);
  if (timers_.empty()) return poll_descriptors(stays_awake ? std::optional(0ns) : std::nullopt);

  const Nanos wait = timers_.begin()->first.first - time;
  if (wait <= 0ns && time - last_poll_ < kLongestWithoutPoll) return fire_first_timer();
  poll_descriptors(stays_awake ? 0ns : std::max(0ns, wait - kSpinBeforeTimer));
}

void EventLoop::fire_first_timer() {
  Timer& timer = *timers_.begin()->second;
  timer.cancel();
  set_mark(timer.mark_);
  timer.callback_();
}

void EventLoop::post(std::function<void()> callback) {
  const std::lock_guard lock(posted_mutex_);
  posted_.push_back(std::move(callback));
  if (!any_posted_.exchange(true) && wakeup_.valid()) ::eventfd_write(wakeup_.get(), 1);
}

void EventLoop::run_posted() {
  std::vector<std::function<void()>> callbacks;
  {
    const std::lock_guard lock(posted_mutex_);
    callbacks.swap(posted_);
    any_posted_ = false;
  }
  set_mark(0);
  for (const auto& callback : callbacks) callback();
}

void EventLoop::watch(int fd, short events, std::function<void()> callback) {
  CHECK(clock_ == Clock::real_time);
  watches_[fd] = Watch{events, std::move(callback)};
  polled_.clear();
}

void EventLoop::unwatch(int fd) {
  watches_.erase(fd);
  polled_.clear();
}

void EventLoop::poll_descriptors(std::optional<Nanos> timeout) {
  if (polled_.empty()) {
    for (const auto& [fd, entry] : watches_) polled_.push_back({fd, entry.events, 0});
  }
  const Nanos wait = timeout.value_or(0ns);
  const timespec limit{.tv_sec = wait / 1s, .tv_nsec = (wait % 1s).count()};
  const int ready = ::ppoll(polled_.data(), polled_.size(), timeout ? &limit : nullptr, nullptr);
  if (ready < 0 && errno != EINTR) poll_one_by_one(polled_);

  // A callback that changes the watches ends the round. What was ready is reported again.
  for (size_t next = 0; next < polled_.size();) {
    pollfd& polled = polled_[next++];
    if (std::exchange(polled.revents, 0) == 0) continue;
    const auto callback = watches_.at(polled.fd).callback;  // It may unwatch itself.
    set_mark(0);
    callback();
  }
  last_poll_ = now();
}

Task<> EventLoop::sleep_until(Nanos when) {
  WaitList sleeper;
  Timer timer(*this, [this, &sleeper] { sleeper.move_first_to(runnable_); });
  timer.arm(when);
  co_await sleeper.wait();
}

void Timer::arm(Nanos when) {
  cancel();
  mark_ = loop_.mark();
  entry_ = loop_.timers_.emplace(std::pair(when, loop_.timers_armed_++), this).first;
}

void Timer::cancel() {
  if (entry_) loop_.timers_.erase(*entry_);
  entry_.reset();
}

}  // namespace barefs
