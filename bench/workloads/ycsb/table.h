// YCSB's table in MariaDB, with the statements of YCSB's JDBC binding: loading it and running a
// workload on it.
#pragma once

#include <cstdint>
#include <string>

#include "bench/workload.h"
#include "bench/workloads/ycsb/spec.h"

namespace barefs::bench {

// About how much of the disk `rows` rows take.
uint64_t ycsb_table_bytes(const YcsbSpec& spec, uint64_t rows);

// Makes a data directory that holds the loaded table. The rows go in in YCSB's order, so the
// B-tree has the shape that YCSB's load gives it.
Result<> load_ycsb_table(const YcsbSpec& spec, const std::string& empty_directory,
                         const Heartbeat& heartbeat);

// Starts a server with default settings on the trial's directory, and runs the operations with
// autocommit. An operation that fails or misses its row fails the trial.
Result<> run_ycsb(const YcsbSpec& spec, uint32_t clients, const Trial& trial);

}  // namespace barefs::bench
