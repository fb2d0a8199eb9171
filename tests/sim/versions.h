// The values that one thing may have after a power cut: the last that was synced, and all since.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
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
    const auto count = static_cast<size_t>(later - versions_.begin());
    if (count > oldest_) oldest_ = count - 1;
  }

  // Takes every settle() back.
  void unsettle() { oldest_ = 0; }

  [[nodiscard]] const T& latest() const { return versions_.back().value; }

  // Oldest first.
  [[nodiscard]] std::span<const Version> all() const {
    return std::span(versions_).subspan(oldest_);
  }

 private:
  std::vector<Version> versions_;
  size_t oldest_ = 0;  // That may still be seen.
};

}  // namespace barefs::sim
