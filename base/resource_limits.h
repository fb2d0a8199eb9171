// The limits that the host sets on a process: memory, threads and descriptors.
//
// The standard library reports a lack of memory or threads by an exception, which no coroutine can
// pass on. So a program checks beforehand what it can, and otherwise ends with a message.
#pragma once

#include <cstdint>
#include <functional>
#include <string_view>

#include "base/result.h"

namespace barefs {

// Each fails, with the limit to raise, unless the process can have this much more than it has now.
Result<> require_descriptors(unsigned count);
Result<> require_threads(unsigned count);
Result<> require_memory(uint64_t bytes);

// From now on a lack of memory or threads prints its cause after `program`, and exits with
// `exit_code`. Call it before other threads start. `program` must last.
void exit_on_exhaustion(const char* program, int exit_code);

// Says the cause in place of that printing, on whichever thread met it. Empty restores it.
void set_exhaustion_reporter(std::function<void(std::string_view)> reporter);

// Sets memory aside for a server's orderly end, and requires `working_bytes` besides. The first
// allocation that fails gets what was set aside, and the process is sent SIGTERM.
Result<> keep_memory_for_stopping(uint64_t working_bytes);
bool ran_out_of_memory();

// Tells the kernel that writeback depends on this process, and on the threads that it starts later,
// so that their own need of memory must never wait for writeback. That takes CAP_SYS_RESOURCE, and
// without it nothing changes.
void become_io_flusher();

}  // namespace barefs
