// Measures a workload from rest: once, or round after round until its flash traffic has settled.
//
// The traffic has settled when twice the volume's space has been programmed, so that the cleaner
// has been through all of it, and the last two rounds programmed the same for each operation, to
// within 2%. A workload that only reads has settled after two rounds, when its caches are warm.
#pragma once

#include <cstdint>
#include <functional>

#include "bench/results.h"

namespace barefs::bench {

// A round writes a fifth of the volume or so, which settles within about 15 rounds.
inline constexpr uint32_t kMostRounds = 40;

// The usage once the flash has fallen still: mounting and starting up may leave work behind. It
// waits ten seconds at most.
Result<Usage> usage_at_rest(const std::function<Result<Usage>()>& read_usage,
                            const std::function<Result<>(Nanos)>& wait);

// `start` is what `read_usage` gave just before.
Result<Run> measure_rounds(const Workload& workload, const Usage& start,
                           const Trial::TimedPart& timed_part,
                           const std::function<Result<Usage>()>& read_usage);

}  // namespace barefs::bench
