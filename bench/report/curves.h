// The cases of a sweep, sorted into curves along the first key that was varied.
#pragma once

#include <string>
#include <vector>

#include "bench/metrics.h"
#include "bench/report/tables.h"

namespace barefs::bench {

inline constexpr const char* kAnalyticAmplification = "analytic_write_amplification";

inline constexpr const char* kAnalyticNote =
    "The analytic curve is that of a greedy cleaner under uniformly random writes: 1 / (1 − u), "
    "where u = exp(−(1 − u) / r). Here r is the FTL's live data over the size of its closed "
    "blocks, "
    "so the blocks that it keeps open or free do not count as spare.";

// One workload in one state, at one value of each of the other keys.
struct Curve {
  // The first stack that has the analytic figure.
  [[nodiscard]] std::optional<size_t> analytic_stack() const;

  // Whether any run has the figure.
  [[nodiscard]] bool has(const Metric& metric) const;

  std::string title;
  std::string key;
  std::vector<const CaseResults*> points;  // They have runs, and are in the order of the sweep.
};

// None unless a key was varied. They point into `results`.
std::vector<Curve> curves_of(const Results& results);

// A row for each point: each stack's write amplification, and the analytic one if there is one. It
// has no rows if nothing was written.
Table amplification_table(const Results& results, const Curve& curve);

}  // namespace barefs::bench
