// Reads a block trace once, from its first line to its last, and finds its format by itself.
#pragma once

#include <functional>
#include <string>

#include "bench/trace/trace_event.h"

namespace barefs::bench {

// Calls `take` with each event, and yields the name of the format. Blank lines, comments and
// headers are passed over. An error, that of `take` too, names the file and the line.
Result<std::string> read_trace(const std::string& path,
                               const std::function<Result<>(const TraceEvent&)>& take);

}  // namespace barefs::bench
