// The values that one thing may have after a power cut: the last that was synced, and all since.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

namespace barefs::sim {

// A client's operations are numbered from 1.
using Step = uint64_t;

template <class T>
class Versions {
 public:
  struct Version {
    Step step = 0;
    T value;
  };

  explicit Versions(T durable) { add(0, std::move(durable)); }

  // Called before the operation is, since it may take effect at any moment from then on.
  void add(Step step, T value) { versions_.push_back({step, std::move(value)}); }

  // All up to `step` is durable, so what it replaced may never be seen again.
  void settle(Step step) {
    const auto later = std::ranges::upper_bound(versions_, step, {}, &Version::step);
    if (later != versions_.begin()) versions_.erase(versions_.begin(), later - 1);
  }

  [[nodiscard]] const T& latest() const { return versions_.back().value; }

  // Oldest first.
  [[nodiscard]] const std::vector<Version>& all() const { return versions_; }

 private:
  std::vector<Version> versions_;
};

}  // namespace barefs::sim
