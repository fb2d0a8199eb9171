// What the latencies of many requests consist of, in bounded memory.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <string>
#include <string_view>

#include "base/units.h"
#include "rawflash/cause.h"

namespace barefs {

// The parts of a latency are the waits for the flash operations of each cause, and two more.
inline constexpr size_t kSoftwarePart = kCauseNames.size();  // Computing, and waits for timers.
inline constexpr size_t kUnknownPart = kSoftwarePart + 1;  // Longer ago than the tracer remembers.
inline constexpr size_t kLatencyParts = kUnknownPart + 1;

constexpr std::string_view name_of_part(size_t part) {
  if (part < kCauseNames.size()) return kCauseNames.at(part);
  return part == kSoftwarePart ? "software" : "unknown";
}

using LatencyParts = std::array<Nanos, kLatencyParts>;

struct LatencySplit {
  using Microseconds = std::array<double, kLatencyParts>;

  uint64_t count = 0;
  Microseconds mean{};
  Microseconds slowest{};  // The mean over the slowest 1%.
};

// By the kind of request.
using LatencySplits = std::map<std::string, LatencySplit>;

class LatencyHistogram {
 public:
  void add(const LatencyParts& parts);
  [[nodiscard]] LatencySplit split() const;

 private:
  struct Bucket {
    uint64_t count = 0;
    LatencyParts sums{};
  };

  [[nodiscard]] LatencySplit::Microseconds mean_of_slowest(double count) const;

  // By the least latency that they take. Each is at most a sixteenth wider than that.
  std::map<uint64_t, Bucket, std::greater<>> buckets_;
  uint64_t count_ = 0;
};

}  // namespace barefs
