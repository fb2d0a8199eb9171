// The fio suite: sequential, random and sync-heavy jobs, or the user's own job file.
#pragma once

#include <string>
#include <vector>

#include "bench/workloads/choice.h"

namespace barefs::bench {

Result<> check_fio_installed();

std::vector<Workload> stock_fio_workloads(const WorkloadChoice& choice);

// The job runs in the mount's root. Its files are laid out beforehand, as its dataset.
Result<Workload> fio_workload_from_file(const std::string& path, const WorkloadChoice& choice);

}  // namespace barefs::bench
