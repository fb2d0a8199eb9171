// What a workload saw while it ran: how much it did, how long each operation took, and when.
#pragma once

#include <cmath>
#include <cstdint>
#include <optional>
#include <vector>

#include "base/units.h"

namespace barefs::bench {

inline double seconds_of(Nanos time) { return std::chrono::duration<double>(time).count(); }

// The figures are NaN if the operations were not timed.
struct Latency {
  double mean_us = NAN;
  double p50_us = NAN;
  double p90_us = NAN;
  double p99_us = NAN;
  double p999_us = NAN;
  double max_us = NAN;
};

// A load that ran beside the measured one, only to disturb it.
struct BackgroundLoad {
  double operations_per_s = 0;
  double mb_per_s = 0;
};

// The requests of a trace, with the sizes that the trace gives them.
struct RequestCounts {
  void add(bool is_write, uint64_t bytes) {
    ++(is_write ? writes : reads);
    (is_write ? bytes_written : bytes_read) += bytes;
  }

  bool operator==(const RequestCounts&) const = default;

  uint64_t reads = 0;
  uint64_t writes = 0;
  uint64_t flushes = 0;
  uint64_t bytes_read = 0;
  uint64_t bytes_written = 0;
};

struct Measurement {
  uint64_t operations = 0;
  uint64_t bytes = 0;  // Moved by the operations; 0 where the workload does not count them.
  double seconds = 0;
  Latency latency;
  double timeline_step_seconds = 0;
  std::vector<double> timeline;              // Operations a second, in each step.
  std::optional<BackgroundLoad> background;  // No figure above includes it.
  std::optional<RequestCounts> requests;
};

// Collects operations without keeping each. Percentiles are right to within 1%.
class Recorder {
 public:
  static constexpr Nanos kTick = std::chrono::milliseconds(100);
  static constexpr size_t kMaxTimelineSteps = 100;

  void add_latency(Nanos latency, uint64_t count = 1);

  // `when` counts from the start of the run.
  void add_completions(Nanos when, double count = 1);

  void merge(const Recorder& other);

  [[nodiscard]] Measurement summary(uint64_t operations, Nanos duration) const;

 private:
  [[nodiscard]] double percentile_us(double fraction) const;

  std::vector<uint64_t> buckets_;  // Each is 1% wider than the one before.
  uint64_t samples_ = 0;
  double total_ns_ = 0;
  Nanos longest_{0};
  std::vector<double> completions_;  // In each tick.
};

}  // namespace barefs::bench
