#include "fs/maintain/clean/ranking.h"

#include <algorithm>

namespace barefs::fs {
namespace {

using Scored = std::vector<std::pair<double, BlockId>>;

std::vector<BlockId> highest_last(Scored scored, size_t count) {
  const auto end = scored.begin() + static_cast<ptrdiff_t>(std::min(count, scored.size()));
  std::partial_sort(scored.begin(), end, scored.end(), std::greater<>());
  std::vector<BlockId> best;
  for (auto entry = end; entry != scored.begin();) best.push_back((--entry)->second);
  return best;
}

}  // namespace

bool Ranking::is_cleanable(BlockId victim) const {
  const auto is_at_rest = [this](BlockId id) {
    const Block& block = blocks_[id];
    return block.role == Role::closed && block.pins == 0 && block.index_bytes == 0;
  };
  return is_at_rest(victim) &&
         (!blocks_[victim].parity || std::ranges::all_of(groups_.around(victim), is_at_rest));
}

uint32_t Ranking::cost_bytes(BlockId victim) const {
  uint64_t live_bytes = 0;
  uint32_t given_back = 0;
  for (const BlockId block : groups_.around(victim)) {
    live_bytes += blocks_[block].record.live_bytes;
    if (blocks_[block].record.writable()) ++given_back;
  }
  if (given_back == 0) return UINT32_MAX;
  return static_cast<uint32_t>(std::min<uint64_t>(
      divide_up(topology_.groups.with_parity(live_bytes), given_back), UINT32_MAX));
}

std::vector<BlockId> Ranking::by_garbage(const Search& search) const {
  Scored scored;
  for (const BlockId id : blocks_.ids()) {
    if (blocks_[id].parity.value_or(id) != id || !is_cleanable(id)) continue;
    const uint32_t cost = cost_bytes(id);
    if (cost > search.most_cost || (search.qualifies && !search.qualifies(id))) continue;
    const uint64_t age = blocks_.blocks_opened() - blocks_[id].record.opened_at;
    const bool is_dying = search.is_dying && search.is_dying(id);
    scored.emplace_back(policy_.score({topology_.geometry.block_bytes(), cost, age, is_dying}), id);
  }
  return highest_last(std::move(scored), search.count);
}

std::vector<BlockId> Ranking::by_wear(const std::function<bool(BlockId)>& qualifies,
                                      size_t count) const {
  Scored scored;
  for (const BlockId id : blocks_.ids()) {
    if (blocks_[id].role != Role::closed || !qualifies(id)) continue;
    scored.emplace_back(-static_cast<double>(blocks_[id].record.erase_count), id);
  }
  return highest_last(std::move(scored), count);
}

}  // namespace barefs::fs
