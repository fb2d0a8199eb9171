// Random overwrites of all the data on a volume, until its traffic is steady: the load under which
// write amplification is usually given.
#pragma once

#include <cstdint>
#include <vector>

#include "bench/workloads/choice.h"

namespace barefs::bench {

// "uniform" and "zipf", or those of them that the choice names.
Result<std::vector<Workload>> overwrite_workloads(uint64_t request_bytes,
                                                  const WorkloadChoice& choice);

}  // namespace barefs::bench
