// YCSB's table in MariaDB or MySQL, with the statements of YCSB's JDBC binding: loading it and
// running a workload on it.
#pragma once

#include <cstdint>
#include <string>

#include "bench/workload.h"
#include "bench/workloads/ycsb/server_program.h"
#include "bench/workloads/ycsb/spec.h"

namespace barefs::bench {

// Makes a data directory that holds the loaded table. The rows go in in YCSB's order, so the
// B-tree has the shape that YCSB's load gives it.
Result<> load_ycsb_table(const YcsbSpec& spec, const ServerProgram& program,
                         const std::string& empty_directory, const Heartbeat& heartbeat);

// Runs the operations on a loaded table without measuring them, and shuts the server down.
Result<> warm_up_ycsb_table(const YcsbSpec& spec, const ServerProgram& program,
                            const std::string& directory, uint64_t seed,
                            const Heartbeat& heartbeat);

// Starts the server on the trial's directory, and runs the operations with
// autocommit. An operation that fails or misses its row fails the trial.
Result<> run_ycsb(const YcsbSpec& spec, const ServerProgram& program, uint32_t clients,
                  const Trial& trial);

}  // namespace barefs::bench
