// When to take a checkpoint.
#pragma once

#include <cstdint>

#include "fs/policy/reserves.h"

namespace barefs::fs {

// Whether a checkpoint is worth taking just to free the journal's `held` filled blocks. It would
// write `cost` blocks itself.
bool checkpoint_pays(const BlockBudget& budget, uint64_t held, uint64_t cost);

}  // namespace barefs::fs
