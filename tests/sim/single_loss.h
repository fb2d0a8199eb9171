// What one loss may cost: the file data that lay there, and nothing else. The exceptions are the
// changes of the last second before a cut, and with only one open block for the journal, the
// changes since the last checkpoint.
//
// A loss that parity covers costs no file data either, except what was synced within the last
// commit interval and lay only in the journal.
#pragma once

#include <vector>

#include "tests/sim/loss.h"
#include "tests/sim/model.h"

namespace barefs::sim {

// How the last spell of power ended.
struct Ending {
  bool is_quiet = false;    // The journal got no frame in the last second.
  bool is_settled = false;  // No file was written in the last commit interval.
  bool had_loss = false;    // The loss may have struck before the end.
};

struct LossOutcome {
  uint64_t units_lost = 0;
  uint64_t cuts_in_rebuild = 0;
  bool was_covered =
      false;  // By parity, and on a settled volume, so that no unit was allowed to be lost.
  bool had_gap = false;  // An exception applied, and the mount said so.
  bool goes_on = false;  // The volume is healed and unmounted, and the models say what it holds.
};

// Inflicts the loss, and checks a plain mount and fsck against the models. Then it overwrites what
// was lost, and checks that the volume makes its second copies again.
Result<LossOutcome> suffer_one(emu::MemoryStore& flash, std::vector<Model>& models, Ending ending,
                               const Loss& loss);

}  // namespace barefs::sim
