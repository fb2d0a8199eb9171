// What the commands that compare stacks share: the choice of stacks and states, and the run.
#pragma once

#include <functional>
#include <vector>

#include "cli/bench/bench_options.h"

namespace barefs::cli {

using WorkloadSource =
    std::function<Result<std::vector<bench::Workload>>(const bench::WorkloadChoice&)>;

Command& add_comparison_flags(Command& command, BenchOptions& options);

// Yields the exit code.
Result<int> run_comparison(const BenchOptions& options, const WorkloadSource& source);

}  // namespace barefs::cli
