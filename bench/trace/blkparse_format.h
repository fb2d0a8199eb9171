// The text that blkparse prints by default:
//
//   8,0  3  1  0.000000000  697  Q  WS 223490 + 8 [kjournald]
#pragma once

#include <optional>
#include <string_view>

#include "bench/trace/trace_event.h"

namespace barefs::bench {

// Nothing unless the line has that shape.
std::optional<TraceFormat> blkparse_format_of(std::string_view first_line);

}  // namespace barefs::bench
