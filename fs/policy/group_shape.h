// How large a volume's parity groups are, and how far apart their blocks must lie.
//
// A group survives the loss of one of its blocks, so no two of them may share the part whose loss
// it is meant to survive. That part is its *domain*: a board if there are enough, else a chip, and
// on a single chip a block. Buses are only a preference (placement.h). As a rule they would cost
// too much: with as many buses as a group has blocks, one dead chip would idle one on every bus.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "fs/policy/failure_domains.h"

namespace barefs::fs {

// What can be made of some blocks, such as the free ones.
struct GroupStock {
  uint32_t groups = 0;
  // Those that are of no use for these groups or for one more, since their domains have too many.
  uint32_t stranded = 0;
  // By chip: whether a block can be taken from its domain without leaving one group fewer.
  std::vector<bool> has_surplus;
};

// How many of the `others` share the block's board, plus how many share its bus.
uint32_t count_neighbours(const Geometry& geometry, BlockId block, std::span<const BlockId> others);

class GroupShape {
 public:
  // Without parity. Each block is then a group by itself.
  GroupShape() = default;

  // `in_use` is by ChipId. If too few chips are left for `parity`, the groups become smaller.
  GroupShape(const Geometry& geometry, uint32_t parity, const std::vector<bool>& in_use);

  // The blocks of data for each block of parity, or 0.
  [[nodiscard]] uint32_t parity() const { return parity_; }
  [[nodiscard]] bool has_parity() const { return parity_ > 0; }
  [[nodiscard]] uint32_t blocks() const { return parity_ + 1; }
  [[nodiscard]] Part part() const { return part_; }

  // The flash that so much data takes with its parity.
  [[nodiscard]] uint64_t with_parity(uint64_t bytes) const {
    return has_parity() ? bytes + bytes / parity_ : bytes;
  }

  // Whether a block on `chip` may join a group that has the blocks `others`.
  [[nodiscard]] bool may_join(ChipId chip, std::span<const BlockId> others) const;
  [[nodiscard]] bool are_apart(std::span<const BlockId> group) const;

  // Only with parity.
  [[nodiscard]] GroupStock stock_of(std::span<const uint32_t> blocks_by_chip) const;

 private:
  [[nodiscard]] uint32_t domain_of(ChipId chip) const;

  Geometry geometry_;
  std::vector<bool> in_use_;
  uint32_t parity_ = 0;
  Part part_ = Part::block;
};

}  // namespace barefs::fs
