#include "fs/policy/checkpoints.h"

namespace barefs::fs {

bool checkpoint_pays(const BlockBudget& budget, uint64_t held, uint64_t cost) {
  // A checkpoint costs at least one block, so freeing a single one gains nothing.
  if (held <= 1) return false;

  // By the time that writers must wait, the cleaner writes two blocks or more to free one.
  const bool frees_writers = !budget.has_room(Claim::user) && 2 * held > cost;
  const bool cleaner_is_short = budget.headroom(Claim::cleaner) < 0;

  // The cleaner's work for each block that it frees is inversely proportional to the spare blocks,
  // so the `held` that it cannot touch add a share of held / spare. Over the filling of those
  // blocks that comes to held² / (2 × spare), which is weighed against the checkpoint's cost. The
  // estimate is too low once the share is large, hence the limit of a quarter.
  const bool burdens_cleaner = held * held > 2 * cost * budget.spare || held > budget.spare / 4;
  return frees_writers || cleaner_is_short || burdens_cleaner;
}

}  // namespace barefs::fs
