#include "fs/maintain/array/spread.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>

namespace barefs::fs {
namespace {

// The live data of each board that is in use, in blocks' worth.
struct BoardFills {
  BoardFills(const BlockTable& blocks, const Geometry& geometry) {
    for (uint32_t number = 0; number < blocks.size(); ++number) {
      const BlockRecord& record = blocks[BlockId{number}].record;
      if (!record.writable()) continue;
      by_board[number / geometry.blocks_per_board()] +=
          static_cast<double>(record.live_bytes) / geometry.block_bytes();
    }
    for (const auto& [board, fill] : by_board) mean += fill / static_cast<double>(by_board.size());
  }

  std::map<uint32_t, double> by_board;
  double mean = 0;
};

std::vector<BlockId> data_blocks_by_age(const BlockTable& blocks) {
  std::vector<BlockId> found;
  for (const BlockId id : blocks.ids()) {
    const Block& block = blocks[id];
    if (block.role == Role::closed && block.record.writable() && block.record.live_bytes > 0) {
      found.push_back(id);
    }
  }
  std::ranges::stable_sort(found, {}, [&](BlockId id) { return blocks[id].record.opened_at; });
  return found;
}

// Picks a share of the numbers 0, 1, 2... evenly. Every fourth, say, would be the same few chips of
// each stripe; multiples of the golden ratio fall in step with no stripe.
bool is_picked(uint64_t number, double share) {
  return std::fmod(static_cast<double>(number) * std::numbers::phi, 1.0) < share;
}

}  // namespace

SpreadPlan plan_spread(const BlockTable& blocks, const Geometry& geometry) {
  const BoardFills fills(blocks, geometry);
  std::vector<uint64_t> seen_on_bus(size_t{geometry.boards} * geometry.buses);
  SpreadPlan plan;
  for (const BlockId id : data_blocks_by_age(blocks)) {
    const BlockAddress address = geometry.address_of(id);
    const double fill = fills.by_board.at(address.board);
    if (fill < fills.mean + 1) continue;
    const uint32_t bus = address.board * geometry.buses + address.bus;
    if (!is_picked(bus + seen_on_bus[bus]++, 1 - fills.mean / fill)) continue;
    plan.blocks.push_back(id);
    plan.boards.insert(address.board);
  }
  std::ranges::reverse(plan.blocks);
  return plan;
}

bool is_lopsided(const BlockTable& blocks, const Geometry& geometry) {
  const BoardFills fills(blocks, geometry);
  const double by_chance = std::max({fills.mean / 8, 4 * std::sqrt(fills.mean), 1.0});
  return std::ranges::any_of(
      fills.by_board, [&](const auto& board) { return board.second < fills.mean - by_chance; });
}

}  // namespace barefs::fs
