// What one loss may cost: the file data that lay there, and nothing else. The exceptions are the
// changes of the last second before a cut, and with only one open block for the journal, the
// changes since the last checkpoint.
#pragma once

#include <vector>

#include "tests/sim/loss.h"
#include "tests/sim/model.h"

namespace barefs::sim {

struct LossOutcome {
  uint64_t units_lost = 0;
  bool had_gap = false;  // An exception applied, and the mount said so.
  bool goes_on = false;  // The volume is healed and unmounted, and the models say what it holds.
};

// Inflicts the loss, and checks a plain mount and fsck against the models. Then it overwrites what
// was lost, and checks that the volume makes its second copies again. `was_quiet` says that the
// journal got no frame in the last second of power.
Result<LossOutcome> suffer_one(emu::MemoryStore& flash, std::vector<Model>& models, bool was_quiet,
                               const Loss& loss);

}  // namespace barefs::sim
