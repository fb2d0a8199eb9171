// The tables that the terminal and the report share, as plain text cells.
#pragma once

#include <string>
#include <vector>

#include "bench/metrics.h"

namespace barefs::bench {

struct Table {
  using Row = std::vector<std::string>;  // A row of one cell is a heading within the table.

  Row header;
  std::vector<Row> rows;
};

inline constexpr const char* kNoFigure = "-";

// "2.71 (2.60 to 2.83)": the mean, the least and the most.
std::string range_cell(const Metric& metric, const std::vector<Run>& runs);

// The main figures of every case and stack.
Table summary_table(const Results& results);

// A row for each case: each stack's throughput, and the first stack's over each baseline's and
// as a share of the bound.
Table throughput_table(const Results& results);

// Every metric of one case.
Table case_table(const Results& results, const CaseResults& one);

// The gain over the plain FTL as a product of steps, each of which adds one mechanism. It has no
// rows unless three different stacks were run.
Table gain_table(const Results& results);

// The first stack's flash traffic over each rival's, in the cases that have such figures.
Table traffic_ratio_table(const Results& results);

// What is programmed for an operation, as what the daemon is handed times its amplification.
Table traffic_table(const Results& results);

// What the baseline pays for its loop device, measured during the runs. The note explains it.
Table loop_table(const Results& results);
inline constexpr const char* kLoopTableNote =
    "The baseline's requests pass through a loop device, which a real drive would not need. The "
    "times are those between the kernel's block layer and the FTL, for each read and each flush. "
    "They "
    "are an upper bound, since they include the passage through FUSE, which barefs pays too. The "
    "loop device also holds writes back during a flush, and the last column is the share of the "
    "run "
    "in which one was under way.";

// What a request costs with the flash's timing off.
Table overhead_table(const Results& results);

Table target_table(const Results& results);

Table study_table(const Study& study);

// The positions of the stacks that the first is measured against: the baselines, or failing those
// all the others but the bound.
std::vector<size_t> rivals_of_first(const Results& results);

// Its name, marked if it is a bound.
std::string stack_heading(const Stack& stack);

// In aligned columns. Control characters are not passed on.
std::string as_text(const Table& table);

}  // namespace barefs::bench
