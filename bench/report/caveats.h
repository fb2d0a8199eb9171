// What a reader must know before believing a case's figures.
#pragma once

#include <string>
#include <vector>

#include "bench/results.h"

namespace barefs::bench {

inline constexpr const char* kUnequalWorkReason =
    "a time limit ended the runs after different numbers of operations. Run without one "
    "(--seconds 0).";

inline constexpr const char* kVirtualNote =
    "barefs ran without FUSE or compression, and the FTL without a file system. The clock is "
    "virtual: only the flash takes time, and the software none.";

// The names of the stacks, bounds aside, that did another number of operations than the first, in a
// case that has flash traffic to compare.
std::vector<std::string> stacks_with_unequal_work(const Results& results, const CaseResults& one);

// Whether any case has such a stack.
bool any_work_is_unequal(const Results& results);

// Sentences that say which stacks never reached steady cleaning, and where traffic is not compared.
std::vector<std::string> caveats_of(const Results& results, const CaseResults& one);

// Whether any run on timed flash never reached steady cleaning.
bool any_run_is_unsteady(const Results& results);

}  // namespace barefs::bench
