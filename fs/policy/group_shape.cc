#include "fs/policy/group_shape.h"

#include <algorithm>
#include <numeric>

namespace barefs::fs {
namespace {

// How many of the blocks can go into `groups` groups, none of which takes two from one domain.
uint64_t blocks_for_groups(std::span<const uint32_t> by_domain, uint32_t groups) {
  uint64_t blocks = 0;
  for (const uint32_t count : by_domain) blocks += std::min(count, groups);
  return blocks;
}

uint32_t most_groups(std::span<const uint32_t> by_domain, uint32_t group_blocks) {
  uint32_t possible = 0;
  auto impossible = static_cast<uint32_t>(blocks_for_groups(by_domain, UINT32_MAX)) + 1;
  while (impossible - possible > 1) {
    const uint32_t groups = std::midpoint(possible, impossible);
    const bool fits = blocks_for_groups(by_domain, groups) >= uint64_t{groups} * group_blocks;
    (fits ? possible : impossible) = groups;
  }
  return possible;
}

// Not if one board has lost so many chips that the others would hold more without it.
bool groups_span_boards(const Geometry& geometry, uint32_t group_blocks,
                        const std::vector<bool>& in_use) {
  std::vector<uint32_t> by_board(geometry.boards);
  for (uint32_t chip = 0; chip < in_use.size(); ++chip) {
    if (in_use[chip]) by_board[chip / geometry.chips_per_board()] += geometry.blocks_per_chip;
  }
  std::erase(by_board, 0);
  if (by_board.size() < group_blocks) return false;
  return uint64_t{most_groups(by_board, group_blocks)} * group_blocks >=
         blocks_for_groups(by_board, UINT32_MAX) - std::ranges::min(by_board);
}

}  // namespace

uint32_t count_neighbours(const Geometry& geometry, BlockId block,
                          std::span<const BlockId> others) {
  const BlockAddress here = geometry.address_of(block);
  uint32_t count = 0;
  for (const BlockId other : others) {
    const BlockAddress there = geometry.address_of(other);
    if (there.board == here.board) count += there.bus == here.bus ? 2 : 1;
  }
  return count;
}

GroupShape::GroupShape(const Geometry& geometry, uint32_t parity, const std::vector<bool>& in_use)
    : geometry_(geometry), in_use_(in_use), parity_(parity) {
  const auto chips = static_cast<uint32_t>(std::ranges::count(in_use, true));
  if (parity == 0 || chips < 2) return;
  parity_ = std::min(parity, chips - 1);
  part_ = groups_span_boards(geometry, blocks(), in_use) ? Part::board : Part::chip;
}

uint32_t GroupShape::domain_of(ChipId chip) const {
  return number_of(chip) / (part_ == Part::board ? geometry_.chips_per_board() : 1);
}

bool GroupShape::may_join(ChipId chip, std::span<const BlockId> others) const {
  const auto shares_domain = [&](BlockId other) {
    return domain_of(geometry_.chip_of(other)) == domain_of(chip);
  };
  return in_use_[number_of(chip)] &&
         (part_ == Part::block || std::ranges::none_of(others, shares_domain));
}

bool GroupShape::are_apart(std::span<const BlockId> group) const {
  for (size_t i = 0; i < group.size(); ++i) {
    if (!may_join(geometry_.chip_of(group[i]), group.first(i))) return false;
  }
  return true;
}

GroupStock GroupShape::stock_of(std::span<const uint32_t> blocks_by_chip) const {
  std::vector<uint32_t> by_domain(blocks_by_chip.size());
  uint32_t all = 0;
  for (uint32_t chip = 0; chip < blocks_by_chip.size(); ++chip) {
    all += blocks_by_chip[chip];
    if (in_use_[chip]) by_domain[domain_of(ChipId{chip})] += blocks_by_chip[chip];
  }
  GroupStock stock;
  auto useful = static_cast<uint32_t>(blocks_for_groups(by_domain, UINT32_MAX));
  stock.groups = part_ == Part::block ? useful / blocks() : most_groups(by_domain, blocks());
  if (part_ != Part::block) {
    useful = static_cast<uint32_t>(blocks_for_groups(by_domain, stock.groups + 1));
  }
  stock.stranded = all - useful;
  for (uint32_t chip = 0; chip < blocks_by_chip.size(); ++chip) {
    stock.has_surplus.push_back(by_domain[domain_of(ChipId{chip})] > stock.groups);
  }
  return stock;
}

}  // namespace barefs::fs
