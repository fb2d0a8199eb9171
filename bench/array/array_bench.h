// Measures what an array of many boards gives: scaling, balancing and scans. All of it runs in
// virtual time, from the core, on the stock profiles of the hardware that each was published for.
#pragma once

#include <array>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "base/result.h"
#include "bench/results.h"

namespace barefs::bench {

inline constexpr auto kArrayParts = std::to_array<std::string_view>({"scaling", "balance", "scan"});

// Adds targets and studies, and calls `save` whenever there are more. A missed target is no error.
Result<> measure_array(const std::vector<std::string>& parts, Results& results,
                       const std::function<Result<>()>& save);

}  // namespace barefs::bench
