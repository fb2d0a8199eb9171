// The fields of a trace's line, and the numbers in them. An error names the field as `what`.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "base/result.h"

namespace barefs::bench {

using Fields = std::vector<std::string_view>;

inline constexpr uint64_t kSectorBytes = 512;

// Split at runs of spaces and tabs.
Fields words_of(std::string_view line);

// Split at commas, or else at semicolons, tabs or spaces, without the spaces and quotes around each
// field. Empty fields at the end are dropped, since spreadsheets add them.
Fields columns_of(std::string_view line);

// A whole decimal number, times `unit`.
Result<uint64_t> count_in(std::string_view field, std::string_view what, uint64_t unit = 1);

// A decimal number that may have a fraction.
Result<long double> time_in(std::string_view field, std::string_view what);

// In quotes, and cut if it is long.
std::string quoted_field(std::string_view field);

}  // namespace barefs::bench
