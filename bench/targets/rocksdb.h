// The targets for RocksDB: db_bench through the plugin, on a mount and on the baselines.
#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "bench/results.h"
#include "bench/runner/plan.h"

namespace barefs::bench {

// The operations a second of each benchmark in db_bench's output.
std::map<std::string, double> db_bench_rates(std::string_view output);

// The experiment gives the program, the flash, the repeats and the scratch directory. If db_bench
// or the plugin is not installed, the only row says so.
Result<std::vector<TargetRow>> measure_rocksdb(const Experiment& experiment,
                                               const Heartbeat& heartbeat);

}  // namespace barefs::bench
