#include "fs/volume/rescue_wait.h"

#include <algorithm>

namespace barefs::fs {
namespace {

// The cleaner may have to make room before it can rescue anything.
bool is_rescuing(Volume& volume) {
  const Core& core = volume.core();
  if (volume.cleaner().victims_in_progress() == 0) return false;
  return std::ranges::any_of(
             core.blocks.endangered(),
             [&core](BlockId block) { return core.blocks[block].role == Role::cleaning; }) ||
         (!core.allocator.budget().has_room(Claim::user) && volume.data_path().buffer.empty());
}

}  // namespace

// Only a checkpoint takes a block away from the journal, the index or the anchors.
Task<Result<>> await_rescues(Volume& volume, std::function<uint64_t()> count_left,
                             std::function<Result<>(uint64_t left)> report) {
  // A block can need a checkpoint to be let go and another to be emptied, so a round without
  // progress is not yet the end.
  constexpr int kMostIdleRounds = 4;
  constexpr std::chrono::milliseconds kPause{25};
  Core& core = volume.core();
  for (int idle_rounds = 0; idle_rounds < kMostIdleRounds;) {
    const uint64_t at_first = count_left();
    if (at_first == 0 || !core.health.check_writable()) break;
    core.journal_blocks.close_endangered_lanes();
    CO_TRY(co_await core.checkpointer.take());
    uint64_t left = count_left();
    for (uint64_t before = UINT64_MAX; left > 0 && (left < before || is_rescuing(volume));) {
      CO_TRY(report(left));
      co_await core.flash.loop().sleep_for(kPause);
      before = std::exchange(left, count_left());
    }
    idle_rounds = left < at_first ? 0 : idle_rounds + 1;
  }
  co_return {};
}

Task<Result<>> await_rebuild(Volume& volume, std::function<bool(uint64_t)> progress) {
  if (!volume.core().topology.groups.has_parity()) co_return {};
  const auto count_left = [&volume] { return volume.core().groups.rebuild().bytes(); };
  const auto report = [&progress](uint64_t left) -> Result<> {
    if (!progress || progress(left)) return {};
    return fail(ECANCELED, "the rebuild goes on in the background; 'barefs health' shows it");
  };
  CO_TRY(co_await await_rescues(volume, count_left, report));
  // The moves must not lie in one copy of the journal when the next part is taken away.
  if (!volume.core().health.check_writable()) co_return {};
  co_return co_await volume.core().checkpointer.take();
}

}  // namespace barefs::fs
