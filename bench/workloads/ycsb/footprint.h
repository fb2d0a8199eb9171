// About how much of a volume a YCSB database takes, so that one that will not fit is refused before
// the first run.
#pragma once

#include <cstdint>

#include "bench/workloads/ycsb/server_program.h"
#include "bench/workloads/ycsb/spec.h"

namespace barefs::bench {

// Of `rows` rows in the table.
uint64_t ycsb_table_bytes(const YcsbSpec& spec, uint64_t rows);

// Of the data directory after the load: the table, the redo log and the system's own tables.
uint64_t ycsb_loaded_bytes(const YcsbSpec& spec, const ServerProgram& server);

// What a run adds: new rows, undo records, temporary files and the binary log.
uint64_t ycsb_growth_bytes(const YcsbSpec& spec, const ServerProgram& server);

}  // namespace barefs::bench
