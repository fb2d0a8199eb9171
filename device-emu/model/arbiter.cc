#include "device-emu/model/arbiter.h"

#include <algorithm>

namespace barefs::emu {

void ClaimQueue::push(Claim claim, Waiter waiter) {
  uint64_t turn = claim.age;
  if (tie_break_ == TieBreak::round_robin) {
    // A source gets one place in each round, beginning with the round that is being served.
    if (claim.source >= next_round_.size()) next_round_.resize(claim.source + 1);
    turn = std::max(round_, next_round_[claim.source]);
    next_round_[claim.source] = turn + 1;
  }
  entries_.push({{claim.priority, turn, arrivals_++}, waiter});
}

ClaimQueue::Waiter ClaimQueue::pop() {
  const Entry first = entries_.top();
  entries_.pop();
  round_ = std::max(round_, std::get<1>(first.rank));
  return first.waiter;
}

Task<> Arbiter::use(Claim claim, Nanos duration) {
  co_await turn(claim, duration);
  co_await timeline_.after(duration);
}

bool Arbiter::try_grant(Nanos duration) {
  if (!waiting_.empty() || free_at_ > timeline_.now()) return false;
  grant(duration);
  return true;
}

void Arbiter::grant(Nanos duration) {
  free_at_ = timeline_.now() + duration;
  busy_ += duration;
}

void Arbiter::wait(Claim claim, ClaimQueue::Waiter waiter) {
  if (waiting_.empty()) timeline_.schedule(free_at_, *this);
  waiting_.push(claim, waiter);
}

void Arbiter::fire() {
  const ClaimQueue::Waiter next = waiting_.pop();
  grant(next.duration);
  if (!waiting_.empty()) timeline_.schedule(free_at_, *this);
  next.coroutine.resume();
}

bool Semaphore::try_acquire() {
  if (free_ == 0) return false;
  --free_;
  return true;
}

void Semaphore::release(Nanos delay) {
  if (delay == Nanos(0) && waiting_.empty()) {
    ++free_;
  } else {
    timeline_.schedule(timeline_.now() + delay, *this);
  }
}

void Semaphore::fire() {
  if (waiting_.empty()) {
    ++free_;
  } else {
    waiting_.pop().coroutine.resume();
  }
}

}  // namespace barefs::emu
