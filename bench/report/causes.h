// Where a case's time and flash went, by the cause of each flash operation. Figures are means over
// the repeats.
#pragma once

#include <string>
#include <vector>

#include "bench/report/tables.h"
#include "bench/results.h"

namespace barefs::bench {

// Bars that are each made of the same parts.
struct Breakdown {
  struct Bar {
    std::string label;
    std::vector<double> parts;  // In the order of name_of_part().
  };

  std::string title;
  std::string unit;
  std::vector<Bar> bars;
};

// The mean latency of the daemon's reads, writes and syncs, that of their slowest 1%, and the bytes
// programmed. Any that has no bar is left out.
std::vector<Breakdown> breakdowns_of(const Results& results, const CaseResults& one);

Table breakdown_table(const Breakdown& breakdown);

inline constexpr const char* kBreakdownNote =
    "Latencies by cause are those of the daemon's requests. For barefs these are the kernel's "
    "calls; for a baseline they are its file system's requests to the disk, whose journal the FTL "
    "takes for user data. Time in a chip's queue goes to the cause of the operation that had the "
    "chip.";

}  // namespace barefs::bench
