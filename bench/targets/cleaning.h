// The targets for the cleaner, in virtual time: write amplification, and the longest pause.
#pragma once

#include <vector>

#include "bench/progress.h"
#include "bench/results.h"
#include "device-emu/profile.h"

namespace barefs::bench {

Result<std::vector<TargetRow>> measure_cleaning(const emu::Profile& profile,
                                                const Heartbeat& heartbeat);

}  // namespace barefs::bench
