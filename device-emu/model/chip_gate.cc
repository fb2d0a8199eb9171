#include "device-emu/model/chip_gate.h"

#include <algorithm>
#include <span>

namespace barefs::emu {

bool ChipGate::try_enter(const Operation& operation) {
  // With planes, even an idle chip lets all that arrives at this moment queue up first.
  if (!running_.empty() || !waiting_.empty() || features_.planes > 1) return false;
  running_.push_back(&operation);
  return true;
}

void ChipGate::wait(const Operation& operation, std::coroutine_handle<> waiter) {
  waiting_.push_back({&operation, waiter});
  if (has_choices()) look_again();
}

void ChipGate::leave(const Operation& operation) {
  if (is_suspender(operation)) {
    suspended_for_ += timeline_.now() - suspended_at_;
    suspender_ = nullptr;
  } else {
    std::erase(running_, &operation);
    if (working_ > 0) --working_;
    if (running_.empty()) suspensions_ = 0;
  }
  look_again();
}

Nanos ChipGate::begin_work(const Operation& operation, Nanos duration) {
  const Nanos start = work_clock(operation);
  if (is_suspender(operation)) {
    busy_ += duration;
    return start + duration;
  }
  busy_ += std::clamp(start + duration - work_ends_, Nanos(0), duration);
  work_ends_ = std::max(work_ends_, start + duration);
  working_ = std::min(working_ + 1, running_.size());  // A read that is retried begins again.
  if (has_choices()) look_again();
  return start + duration;
}

Nanos ChipGate::work_clock(const Operation& operation) const {
  const bool stands_still = suspender_ != nullptr && !is_suspender(operation);
  return (stands_still ? suspended_at_ : timeline_.now()) - suspended_for_;
}

Nanos ChipGate::time_until(const Operation& operation, Nanos goal) const {
  // Without this, work that was all but done would look at the clock every nanosecond.
  constexpr Nanos kLeastWaitWhenSuspended = std::chrono::microseconds(1);
  const Nanos left = goal - work_clock(operation);
  if (suspender_ == nullptr || is_suspender(operation)) return left;
  return std::max(left, kLeastWaitWhenSuspended);
}

void ChipGate::look_again() {
  if (waiting_.empty() || std::exchange(is_due_to_fire_, true)) return;
  timeline_.schedule(timeline_.now(), *this);
}

void ChipGate::fire() {
  is_due_to_fire_ = false;
  if (suspender_ != nullptr) return;
  const auto take = [this](size_t position) {
    const Waiter waiter = waiting_[position];
    waiting_.erase(waiting_.begin() + static_cast<ptrdiff_t>(position));
    return waiter;
  };
  // All are chosen before any goes on, since one that takes no time leaves at once.
  const bool starts_together = running_.empty();
  std::vector<std::coroutine_handle<>> chosen;
  for (size_t next = 0; (next = next_to_run(starts_together)) < waiting_.size();) {
    const Waiter waiter = take(next);
    running_.push_back(waiter.operation);
    chosen.push_back(waiter.coroutine);
  }
  if (const size_t next = next_suspender(); next < waiting_.size()) {
    const Waiter waiter = take(next);
    suspender_ = waiter.operation;
    suspended_at_ = timeline_.now();
    ++suspensions_;
    chosen.push_back(waiter.coroutine);
  }
  for (const std::coroutine_handle<> coroutine : chosen) coroutine.resume();
}

bool ChipGate::has_choices() const {
  return features_.planes > 1 || features_.program_suspends + features_.erase_suspends > 0;
}

uint32_t ChipGate::plane_of(const Operation& operation) const {
  return operation.address.block % features_.planes;
}

bool ChipGate::fits_beside_running(const Operation& operation) const {
  return std::ranges::all_of(running_, [&](const Operation* other) {
    return other->verb == operation.verb && plane_of(*other) != plane_of(operation) &&
           (operation.verb != Verb::program ||
            other->pages.front().number == operation.pages.front().number);
  });
}

size_t ChipGate::next_to_run(bool starts_together) const {
  for (size_t position = 0; position < waiting_.size(); ++position) {
    const Operation& operation = *waiting_[position].operation;
    const auto is_on_its_plane = [&](const Waiter& earlier) {
      return plane_of(*earlier.operation) == plane_of(operation);
    };
    const bool may_start = starts_together || (position == 0 && operation.verb == Verb::read);
    if (may_start && fits_beside_running(operation) &&
        std::ranges::none_of(std::span(waiting_).first(position), is_on_its_plane)) {
      return position;
    }
  }
  return waiting_.size();
}

bool ChipGate::can_be_suspended() const {
  if (running_.empty() || working_ < running_.size()) return false;
  const Operation& first = *running_.front();
  const uint32_t limit = first.verb == Verb::program ? features_.program_suspends
                         : first.verb == Verb::erase ? features_.erase_suspends
                                                     : 0;
  // Work that would end before it could be stopped is left to end.
  return suspensions_ < limit && time_until(first, work_ends_) > features_.suspend;
}

size_t ChipGate::next_suspender() const {
  if (!can_be_suspended()) return waiting_.size();
  for (size_t position = 0; position < waiting_.size(); ++position) {
    const Operation& operation = *waiting_[position].operation;
    const auto is_on_its_block = [&](const Operation* other) {
      return other->block == operation.block;
    };
    if (operation.verb == Verb::read && std::ranges::none_of(running_, is_on_its_block) &&
        std::ranges::none_of(std::span(waiting_).first(position), is_on_its_block,
                             &Waiter::operation)) {
      return position;
    }
  }
  return waiting_.size();
}

}  // namespace barefs::emu
