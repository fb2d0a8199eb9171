// Exclusive locks on ranges of one file's units, granted in order of arrival. They let a change
// wait for flash half way without holding up changes to the rest of the file.
#pragma once

#include <algorithm>
#include <list>
#include <memory>

#include "base/signal.h"
#include "fs/format/extent.h"

namespace barefs::fs {

class RangeLock {
  struct Unlock {
    std::list<UnitRange>::iterator claim;
    void operator()(RangeLock* lock) const {
      lock->claims_.erase(claim);
      lock->unlocked_.notify_all();
    }
  };

 public:
  using Guard = std::unique_ptr<RangeLock, Unlock>;

  explicit RangeLock(EventLoop& loop) : unlocked_(loop) {}

  Task<Guard> lock(UnitRange range) {
    const auto claim = claims_.insert(claims_.end(), range);
    Guard guard(this, Unlock{claim});
    const auto overlaps = [range](UnitRange other) { return !range.within(other).empty(); };
    while (std::any_of(claims_.begin(), claim, overlaps)) co_await unlocked_.wait();
    co_return guard;
  }

  [[nodiscard]] bool is_free() const { return claims_.empty(); }

 private:
  std::list<UnitRange> claims_;  // Held and awaited.
  Signal unlocked_;
};

}  // namespace barefs::fs
