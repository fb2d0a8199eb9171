// The YCSB suite. Each workload comes once for each number of clients.
#pragma once

#include <vector>

#include "bench/workloads/ycsb/server_program.h"

namespace barefs::bench {

// "published", the experiment of the minFlash paper, then YCSB's core workloads "a" to "f".
Result<std::vector<Workload>> stock_ycsb_workloads(const WorkloadChoice& choice,
                                                   const ServerProgram& server);

// From the choice's property files.
Result<std::vector<Workload>> ycsb_workloads_from_files(const WorkloadChoice& choice,
                                                        const ServerProgram& server);

}  // namespace barefs::bench
