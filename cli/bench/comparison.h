// What the commands that compare stacks share: the choice of stacks, states and points of a
// sweep, and the run.
#pragma once

#include <functional>
#include <vector>

#include "cli/bench/bench_options.h"

namespace barefs::cli {

// It is asked once for each point.
using WorkloadSource =
    std::function<Result<std::vector<bench::Workload>>(const bench::WorkloadChoice&)>;

Command& add_comparison_flags(Command& command, BenchOptions& options);

// For a command whose workloads all have a playback.
Command& add_virtual_flag(Command& command, BenchOptions& options);

// Yields the exit code.
Result<int> run_comparison(const BenchOptions& options, const WorkloadSource& source);

}  // namespace barefs::cli
