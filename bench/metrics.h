// The figures that are derived from runs, their spread over the repeats, and ratios between stacks.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "bench/results.h"

namespace barefs::bench {

struct Metric {
  const char* key;  // In results.json.
  const char* label;
  double (*of)(const Run&);  // Not finite where the figure does not apply.
  bool is_traffic = false;   // Such a figure compares only over equal numbers of operations.
};

std::span<const Metric> all_metrics();

// The key must be one of all_metrics().
const Metric& metric_named(std::string_view key);

// Operations or megabytes a second, as suits the workload.
const Metric& throughput_of(const WorkloadLabel& workload);

// One figure over the repeats.
struct Spread {
  double mean = 0;
  double min = 0;
  double max = 0;
  double standard_error = 0;  // Of the mean; 0 for a single run.
  size_t count = 0;
};

// Nothing if no value is finite.
std::optional<Spread> spread_of(std::vector<double> values);
std::optional<Spread> spread_of(const Metric& metric, const std::vector<Run>& runs);

struct Ratio {
  struct Interval {
    double low = 0;
    double high = 0;
  };

  // Whether the interval includes 1.
  [[nodiscard]] bool shows_no_difference() const {
    return interval && interval->low <= 1 && 1 <= interval->high;
  }

  double value = 0;                  // Of the means.
  std::optional<Interval> interval;  // 95% confidence, by Student's t. It takes two runs of each.
};

// Nothing if the denominator is 0.
std::optional<Ratio> ratio_of(const Spread& numerator, const Spread& denominator);

// Whether every run of two stacks, given by their positions, did the same number of operations.
// Traffic per operation changes as a run goes on: caches fill, and cleaning sets in. So where a
// time limit lets the faster stack get further, the two figures describe different work.
bool did_equal_work(const CaseResults& results, size_t first, size_t second);

// Between two stacks, by their positions. Nothing unless both have the figure, and for traffic
// nothing unless they did equal work.
std::optional<Ratio> ratio_of(const Metric& metric, const CaseResults& results, size_t numerator,
                              size_t denominator);

// Three significant digits, or all those before the point: "0.0123", "4.57", "12,346".
std::string format_figure(double value);

// "2.71x (2.60 to 2.83)", or "no difference (0.90 to 1.17)".
std::string format_ratio(const Ratio& ratio);

// A ratio to a bound: "71% of the bound (68 to 74)".
std::string format_share(const Ratio& ratio);

}  // namespace barefs::bench
