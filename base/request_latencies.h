// How long a daemon takes over the kernel's reads, writes and syncs, by the wall clock. It is only
// ever reported, and decides nothing.
#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdint>
#include <numeric>

#include "base/immovable.h"
#include "base/units.h"

namespace barefs {

struct LatencyCounts {
  static constexpr auto kBoundsUs =
      std::to_array<uint32_t>({10, 20, 50, 100, 200, 500, 1'000, 2'000, 5'000, 10'000, 20'000,
                               50'000, 100'000, 200'000, 500'000, 1'000'000});

  void add(Nanos taken) {
    const auto taken_us = std::chrono::ceil<std::chrono::microseconds>(taken).count();
    const auto* bound = std::lower_bound(kBoundsUs.begin(), kBoundsUs.end(), taken_us);
    ++buckets[static_cast<size_t>(bound - kBoundsUs.begin())];
    total += taken;
  }

  [[nodiscard]] uint64_t count() const { return std::reduce(buckets.begin(), buckets.end()); }
  [[nodiscard]] Nanos mean() const {
    return total / std::max<Nanos::rep>(static_cast<Nanos::rep>(count()), 1);
  }

  // A request counts under the first bound that it does not pass. The last bucket has no bound.
  std::array<uint64_t, kBoundsUs.size() + 1> buckets{};
  Nanos total{0};
};

struct RequestLatencies {
  LatencyCounts read;
  LatencyCounts write;
  LatencyCounts sync;
};

// Counts its own lifetime.
class LatencyTimer : Immovable {
 public:
  explicit LatencyTimer(LatencyCounts& counts) : counts_(counts) {}
  ~LatencyTimer() { counts_.add(std::chrono::steady_clock::now() - start_); }

 private:
  LatencyCounts& counts_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

}  // namespace barefs
