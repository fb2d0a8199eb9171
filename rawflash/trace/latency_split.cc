#include "rawflash/trace/latency_split.h"

#include <algorithm>
#include <bit>
#include <numeric>

namespace barefs {

void LatencyHistogram::add(const LatencyParts& parts) {
  constexpr uint64_t kBucketsPerDoubling = 16;
  const auto total = static_cast<uint64_t>(std::reduce(parts.begin(), parts.end()).count());
  const uint64_t width = std::max<uint64_t>(std::bit_floor(total) / kBucketsPerDoubling, 1);
  Bucket& bucket = buckets_[total & ~(width - 1)];
  for (size_t part = 0; part < kLatencyParts; ++part) bucket.sums.at(part) += parts.at(part);
  ++bucket.count;
  ++count_;
}

LatencySplit LatencyHistogram::split() const {
  const auto count = static_cast<double>(count_);
  return {count_, mean_of_slowest(count), mean_of_slowest(std::max(count / 100, 1.0))};
}

// The last bucket that is needed counts in proportion.
LatencySplit::Microseconds LatencyHistogram::mean_of_slowest(double count) const {
  LatencySplit::Microseconds mean{};
  double left = count;
  for (const auto& [least, bucket] : buckets_) {
    const double taken = std::min(left, static_cast<double>(bucket.count));
    const double weight = taken / static_cast<double>(bucket.count) / count;
    for (size_t part = 0; part < kLatencyParts; ++part) {
      mean.at(part) +=
          weight * std::chrono::duration<double, std::micro>(bucket.sums.at(part)).count();
    }
    left -= taken;
  }
  return mean;
}

}  // namespace barefs
