// The stock workloads of each suite, and the choice among them.
#pragma once

#include <vector>

#include "bench/workloads/choice.h"

namespace barefs::bench {

// Fails if a name is unknown, a file is wrong, or a program that a workload needs is missing.
Result<std::vector<Workload>> choose_workloads(const WorkloadChoice& choice);

}  // namespace barefs::bench
