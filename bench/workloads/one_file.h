// A workload that is only requests to one file, and can therefore run on either clock.
#pragma once

#include <cstdint>
#include <functional>

#include "bench/workload.h"

namespace barefs::bench {

// The file starts full of incompressible data. Each measurement takes a new playback.
Workload workload_on_one_file(WorkloadLabel label, uint64_t file_bytes,
                              std::function<Playback(uint64_t seed)> playback);

}  // namespace barefs::bench
