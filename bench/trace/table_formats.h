// The traces that have a row of columns for each request: MSR Cambridge, Alibaba, CloudPhysics and
// DiskSim.
#pragma once

#include <optional>
#include <string_view>

#include "bench/trace/trace_event.h"

namespace barefs::bench {

// The format of a table with this first row. If `header` has the usual names of a format's columns,
// they may stand in any order. The row need only have the format's shape, so that the parser can
// say what is wrong with it.
std::optional<TraceFormat> table_format_of(std::string_view header, std::string_view first_row);

}  // namespace barefs::bench
