// What Linux says of this machine and its processes.
#pragma once

#include <cstdint>
#include <string>

#include "base/result.h"

namespace barefs::bench {

// User and system time, over all threads.
Result<double> process_cpu_seconds(int pid);

// Resident memory that is the process's own: no mapped file counts.
Result<uint64_t> process_memory_bytes(int pid);

// The time that all cores together have been busy since the boot.
Result<double> machine_cpu_seconds();

Result<uint64_t> available_memory_bytes();

// "2 x Intel Xeon, 23.5 GiB, Linux 6.1.0"
std::string describe_machine();

}  // namespace barefs::bench
