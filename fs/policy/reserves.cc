#include "fs/policy/reserves.h"

#include <algorithm>

#include "base/units.h"

namespace barefs::fs {

namespace {

// The blocks of a group are read side by side. Two groups keep the pipeline full between victims.
uint32_t most_victims_of(uint32_t group_blocks) {
  return std::max(2U, kMostVictims / group_blocks);
}

}  // namespace

uint32_t BlockBudget::floor(Claim claim) const {
  if (claim == Claim::system) return 0;
  constexpr uint32_t kForTheJournal = 3;  // Two for frames, and one for their recaps.
  // Two blocks to move data into, and one for each further victim, which may fill a block before it
  // frees one. A small volume cannot spare those, so they are at most one block in 256.
  const uint32_t further = std::min(most_victims_of(group_blocks), total / 256 / group_blocks);
  const uint32_t for_cleaner = (2 + further) * group_blocks;
  // Whoever has room for one block may open a group, and the cleaner may open one more without.
  const uint32_t for_whole_groups = 2 * (group_blocks - 1) + stranded;
  return checkpoint_reserve + kForTheJournal + for_whole_groups +
         (claim == Claim::user ? for_cleaner : 0);
}

bool BlockBudget::has_room_for_sync(uint64_t blocks) const {
  return blocks == 0 || headroom(Claim::user) > static_cast<int64_t>(blocks);
}

// The transaction has been admitted, so it counts as standing just above the writers' floor at
// least. Otherwise a stalled cleaner would make every change fail.
bool BlockBudget::has_room_for_transaction(uint64_t blocks) const {
  return blocks <= std::max(free, floor(Claim::user) + 1) - floor(Claim::cleaner);
}

bool BlockBudget::has_room_for_journal(bool is_loan) const {
  return has_room(is_loan ? Claim::user : Claim::cleaner);
}

// A recap is not worth the journal's last block, nor those of a checkpoint, which protects the
// frames too.
bool BlockBudget::has_room_for_recap() const { return free > checkpoint_reserve + 1; }

bool BlockBudget::cleaner_may_sort() const {
  constexpr int64_t kSharedStreams = 2;  // `hot` and `warm`.
  return headroom(Claim::user) > kSharedStreams * group_blocks;
}

// Moves take blocks at once, and give them back only when their record is redundant. That needs
// blocks too, so at the floor no victim is begun while one is about to be freed. Otherwise one
// always is, since it gives back more than it takes.
uint32_t BlockBudget::victims_affordable(uint32_t releasing) const {
  if (!has_room(Claim::cleaner)) return releasing > 0 ? 0 : 1;
  return std::min(divide_up(free - floor(Claim::cleaner), group_blocks),
                  most_victims_of(group_blocks));
}

uint32_t blocks_for_checkpoint(uint64_t bytes, uint32_t block_bytes, uint32_t lanes,
                               uint64_t taken) {
  // An eighth is added for the branches and the padding. The sum is rounded to the nearest block,
  // since the open ones are half full on average.
  const uint64_t blocks = 2 * ((bytes + bytes / 8 + block_bytes / 2) / block_bytes);
  return static_cast<uint32_t>(blocks - std::min(blocks, taken)) + 2 * lanes;
}

}  // namespace barefs::fs
