// The log that fio's write_iolog records, in versions 2 and 3. Each file in it counts as a device.
#pragma once

#include <optional>
#include <string_view>

#include "bench/trace/trace_event.h"

namespace barefs::bench {

// Nothing unless the line is "fio version 2 iolog" or "fio version 3 iolog".
std::optional<TraceFormat> iolog_format_of(std::string_view first_line);

}  // namespace barefs::bench
