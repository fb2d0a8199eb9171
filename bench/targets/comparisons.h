// The targets that are ratios: against the baselines, and against the raw flash.
#pragma once

#include <vector>

#include "bench/results.h"
#include "device-emu/profile.h"

namespace barefs::bench {

// For each case that has run. The stacks must be barefs, then the plain FTL and, if the flash
// allows it, the one with an SLC buffer.
std::vector<TargetRow> targets_against_baselines(const Results& results);

// From barefs's runs of the stock fio jobs, and the profile's raw figures in virtual time.
Result<std::vector<TargetRow>> targets_against_flash(const Results& results,
                                                     const emu::Profile& profile);

}  // namespace barefs::bench
