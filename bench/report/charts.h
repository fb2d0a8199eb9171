// The report's charts, each as the JSON of a Chart.js configuration. report.js draws them, with the
// error bars that a dataset lists under `errorBars`.
#pragma once

#include <string>
#include <vector>

#include "bench/report/causes.h"
#include "bench/report/curves.h"
#include "bench/results.h"

namespace barefs::bench {

struct Chart {
  std::string caption;
  std::string configuration;
  size_t height_px = 0;
};

// The first stack's throughput over that of each of its rivals, in every case.
Chart speedup_chart(const Results& results);

// Throughput, latency percentiles, throughput over time and, if it compares, flash traffic. They
// have no legend: a stack has its colour_of() throughout.
std::vector<Chart> case_charts(const Results& results, const CaseResults& one);

// Write amplification, flash traffic, throughput and latency against the curve's key, as far as
// the runs have them.
std::vector<Chart> curve_charts(const Results& results, const Curve& curve);

// Stacked bars, with a legend.
Chart breakdown_chart(const Breakdown& breakdown);

Chart study_chart(const Study& study);

// For CSS.
std::string colour_of(const Results& results, size_t stack);

}  // namespace barefs::bench
