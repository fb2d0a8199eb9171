// Groups the property files of a command line into workloads.
#pragma once

#include <string>
#include <vector>

#include "base/result.h"
#include "bench/workloads/ycsb/properties.h"

namespace barefs::bench {

struct WorkloadFiles {
  // The files' names, as in "workloada+large".
  [[nodiscard]] std::string name() const;

  std::vector<std::string> paths;
  Properties properties;
};

// As in YCSB, a later file overrides an earlier one. But a file with a "workload" property begins
// another workload. Files that come before the first such file and set no proportion describe no
// work of their own, and are the defaults of every workload.
Result<std::vector<WorkloadFiles>> read_workload_files(const std::vector<std::string>& paths);

}  // namespace barefs::bench
