// What a request costs in software alone, on flash that answers at once.
#pragma once

#include <vector>

#include "bench/workloads/choice.h"

namespace barefs::bench {

inline constexpr const char* kReadOverhead = "overhead-read";
inline constexpr const char* kSyncOverhead = "overhead-sync";

std::vector<Workload> overhead_workloads(const WorkloadChoice& choice);

}  // namespace barefs::bench
