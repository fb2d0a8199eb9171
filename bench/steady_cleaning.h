// Whether a run paid for the flash that it used.
//
// A stack starts a run with a pool of free blocks. A short run can live off that pool, and then
// shows less traffic and more speed than the stack could keep up. Cleaning is steady when the
// cleaner wins blocks back as fast as they are used.
#pragma once

#include <optional>
#include <vector>

#include "bench/results.h"

namespace barefs::bench {

// The criterion in words, for the table and the report.
inline constexpr const char* kSteadyCleaningRule =
    "Cleaning counts as steady if the cleaner moved data, and no more than a fifth of the blocks "
    "that the run filled came out of the pool of free blocks.";

// Nothing if the question does not arise: the stack has no flash, or the run only read.
std::optional<bool> reached_steady_cleaning(const Run& run);

// Whether the answer is no for any of them.
bool missed_steady_cleaning(const std::vector<Run>& runs);

}  // namespace barefs::bench
