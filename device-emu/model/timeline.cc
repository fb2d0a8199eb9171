#include "device-emu/model/timeline.h"

#include <algorithm>

namespace barefs::emu {

Timeline::Timeline(EventLoop& loop, Nanos delivery_delay)
    : loop_(loop),
      delivery_delay_(delivery_delay),
      now_(loop.now()),
      alarm_(loop, [this] { wake(); }) {}

void Timeline::add(Nanos when, Event* event, std::coroutine_handle<> sleeper) {
  events_.push({std::max(when, now_), added_++, event, sleeper});
  if (!running_) set_alarm();
}

void Timeline::expect_delivery(Nanos no_sooner_than) { expected_.push(no_sooner_than); }

void Timeline::deliver(Event& completion) {
  deliveries_.emplace_back(now_ + delivery_delay_, &completion);
  --overdue_;
}

void Timeline::catch_up() {
  if (running_) return;
  running_ = true;
  run_events(loop_.now());
  running_ = false;
  set_alarm();
}

void Timeline::halt() {
  halted_ = true;
  alarm_.cancel();
}

void Timeline::run_events(Nanos until) {
  while (!halted_ && !events_.empty() && events_.top().when <= until) {
    const Entry entry = events_.top();
    events_.pop();
    now_ = entry.when;
    if (entry.event != nullptr) {
      entry.event->fire();
    } else {
      entry.sleeper.resume();
    }
  }
  for (; !expected_.empty() && expected_.top() <= until; expected_.pop()) ++overdue_;
}

void Timeline::wake() {
  const Nanos time = loop_.now();
  running_ = true;
  run_events(time);
  while (!halted_ && !deliveries_.empty() && deliveries_.front().first <= time) {
    Event& completion = *deliveries_.front().second;
    deliveries_.pop_front();
    completion.fire();
  }
  running_ = false;
  set_alarm();
}

void Timeline::set_alarm() {
  if (halted_) return;
  Nanos when = Nanos::max();
  if (!events_.empty()) {
    when = events_.top().when + delivery_delay_;
    if (overdue_ <= 0 && !expected_.empty()) when = std::max(when, expected_.top());
  }
  if (!deliveries_.empty()) when = std::min(when, deliveries_.front().first);
  if (when == Nanos::max() || (alarm_.armed() && alarm_at_ == when)) return;
  alarm_at_ = when;
  alarm_.arm(when);
}

}  // namespace barefs::emu
