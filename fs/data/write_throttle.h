// Paces writers against the cleaner. As free blocks run short, each byte written must be earned by
// garbage that the cleaner has worked through. So writers slow down evenly, and do not run into the
// floor and stop there until a whole block comes free.
// Without it, the longest write of barefs-tune's `uniform` takes 314 ms instead of 4.
#pragma once

#include <algorithm>
#include <cstdint>

#include "base/mutex.h"
#include "base/signal.h"

namespace barefs::fs {

class WriteThrottle {
 public:
  // `burst_bytes` is how much credit can be saved up.
  WriteThrottle(EventLoop& loop, uint64_t burst_bytes)
      : burst_(static_cast<double>(burst_bytes)), earned_(loop), queue_(loop) {}

  // From 0, with blocks to spare or nothing being cleaned, to 1 at the floor.
  [[nodiscard]] double pressure() const { return pressure_; }
  void set_pressure(double pressure) {
    pressure_ = std::clamp(pressure, 0.0, 1.0);
    if (pressure_ == 0) earn(std::max(0.0, -credit_));
  }

  void earn(double bytes) {
    credit_ = std::min(credit_ + bytes, burst_);
    earned_.notify_all();
  }

  Task<> admit(uint64_t bytes) {
    const Mutex::Lock lock = co_await queue_.lock();
    co_await spend(bytes, 0);
  }

  // A small sync may borrow, so that it does not queue behind bulk writes.
  Task<> admit_sync(uint64_t bytes) { return spend(bytes, burst_ / 2); }

 private:
  // Half way to the floor, writers get just what the cleaner frees.
  Task<> spend(uint64_t bytes, double overdraft) {
    while (credit_ < -overdraft) co_await earned_.wait();
    credit_ -= 2 * pressure_ * static_cast<double>(bytes);
  }

  double burst_;
  double pressure_ = 0;
  double credit_ = 0;
  Signal earned_;
  Mutex queue_;
};

}  // namespace barefs::fs
