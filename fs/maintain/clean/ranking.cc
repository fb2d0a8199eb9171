#include "fs/maintain/clean/ranking.h"

#include <algorithm>

#include "fs/policy/victims.h"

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

bool is_cleanable(const Block& block) {
  return block.role == Role::closed && block.pins == 0 && block.index_bytes == 0;
}

std::vector<BlockId> rank_by_garbage(const BlockTable& blocks, uint32_t block_bytes,
                                     uint32_t most_live,
                                     const std::function<bool(BlockId)>& can_wait, size_t count) {
  Scored scored;
  for (const BlockId id : blocks.ids()) {
    const Block& block = blocks[id];
    const uint32_t live = block.record.live_bytes;
    if (!is_cleanable(block) || !block.record.writable() || live > most_live) continue;
    const uint64_t age = blocks.blocks_opened() - block.record.opened_at;
    scored.emplace_back(victim_score({block_bytes, live, age, can_wait(id)}), id);
  }
  return highest_last(std::move(scored), count);
}

std::vector<BlockId> rank_by_wear(const BlockTable& blocks,
                                  const std::function<bool(BlockId)>& qualifies, size_t count) {
  Scored scored;
  for (const BlockId id : blocks.ids()) {
    if (blocks[id].role != Role::closed || !qualifies(id)) continue;
    scored.emplace_back(-static_cast<double>(blocks[id].record.erase_count), id);
  }
  return highest_last(std::move(scored), count);
}

}  // namespace barefs::fs
