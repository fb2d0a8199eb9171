#include "ftl/clean/victims.h"

#include <algorithm>
#include <vector>

namespace barefs::ftl {
namespace {

// Moving cold data gains no space, so erase counts may spread by this many, or by a tenth of the
// highest if that is more. When the most worn block wears out, the others have then had nine tenths
// of its use. The least spread keeps young flash, where a tenth is next to nothing, from being
// levelled all the time.
constexpr uint32_t kLeastWearSpread = 16;

// A stream can write to a chip only if the chip has a free block, so victims should come from chips
// that have few. A victim's score is divided by 1.1 if its chip has one block held back, and so on
// up to 1.5 for five. So the best victim never loses to one that gains less than two thirds as
// much. FtlSpeed.WriteAmplificationIsThatOfGreedyCleaning bounds what this costs.
constexpr double kPenaltyPerBlockHeldBack = 0.1;
constexpr uint32_t kMostPenalties = 5;

}  // namespace

std::optional<BlockId> pick_victim(const Geometry& geometry, std::span<const BlockInfo> blocks,
                                   Cleaning policy, uint32_t capacity, Sequence now) {
  const auto chip_of = [&](uint32_t block) { return number_of(geometry.chip_of(BlockId{block})); };
  std::vector<uint32_t> held_back(geometry.chip_count());
  for (uint32_t number = 0; number < blocks.size(); ++number) {
    const BlockState state = blocks[number].state;
    if (state != BlockState::closed && state != BlockState::bad) ++held_back[chip_of(number)];
  }

  std::optional<BlockId> best;
  double best_score = 0;
  for (uint32_t number = 0; number < blocks.size(); ++number) {
    const BlockInfo& block = blocks[number];
    if (block.state != BlockState::closed || block.live >= capacity) continue;
    double score = capacity - block.live;
    // This is Rosenblum and Ousterhout's age * (1 - u) / (1 + u), where u is the live share.
    if (policy == Cleaning::cost_benefit) {
      score *= static_cast<double>(now - block.opened) / (capacity + block.live);
    }
    if (score <= best_score) continue;
    score /= 1 + kPenaltyPerBlockHeldBack * std::min(held_back[chip_of(number)], kMostPenalties);
    if (score > best_score) {
      best = BlockId{number};
      best_score = score;
    }
  }
  return best;
}

std::optional<BlockId> pick_cold_block(std::span<const BlockInfo> blocks) {
  std::optional<BlockId> coldest;
  uint32_t least = UINT32_MAX;
  uint32_t most = 0;
  for (uint32_t number = 0; number < blocks.size(); ++number) {
    const BlockInfo& block = blocks[number];
    if (block.state != BlockState::bad) most = std::max(most, block.erase_count);
    if (block.state == BlockState::closed && block.erase_count < least) {
      coldest = BlockId{number};
      least = block.erase_count;
    }
  }
  if (!coldest || most - least <= std::max(kLeastWearSpread, most / 10)) return std::nullopt;
  return coldest;
}

}  // namespace barefs::ftl
