// Any program as a workload.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "base/process.h"
#include "bench/workload.h"

namespace barefs::bench {

struct ProgramChoice {
  Arguments command;  // Is timed, in the root of the mount.

  // These three are for `sh -c`, and are not timed. The first runs once, in an empty directory that
  // every stack gets a copy of. The others run in the root of the mount, around each run.
  std::optional<std::string> prepare;
  std::optional<std::string> before;
  std::optional<std::string> after;

  std::optional<std::string> name;  // By default, the program's.
  uint64_t operations = 1;          // What one run counts as.
};

// What `prepare` prints is kept in `output_directory`.
Result<Workload> program_workload(ProgramChoice choice, const std::string& output_directory);

}  // namespace barefs::bench
