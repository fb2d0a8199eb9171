// The published measurements of real boards, and the same measurements of the emulator.
#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "device-emu/raw_bench.h"

namespace barefs::emu {

struct PublishedRow {
  enum class Figure : uint8_t {
    mb_per_s,
    mean_latency_us,
    min_latency_us,
    least_share_percent,  // The slowest host's bandwidth, against the fastest's.
  };

  std::string profile;
  std::string what;
  uint32_t boards = 1;
  RawWorkload workload;
  Figure figure = Figure::mb_per_s;
  double published = 0;
  double tolerance = 0;   // A fraction.
  std::string fitted_by;  // The assumed keys that were chosen to meet this row, if any.

  [[nodiscard]] double error_of(double emulated) const { return emulated / published - 1; }
  [[nodiscard]] bool is_met_by(double emulated) const {
    return std::abs(error_of(emulated)) <= tolerance;
  }
};

std::vector<PublishedRow> published_rows();

// In virtual time, on the stock profile.
Result<double> emulate(const PublishedRow& row);

}  // namespace barefs::emu
