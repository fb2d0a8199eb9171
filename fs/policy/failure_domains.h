// Which blocks fail together, and so where the two copies of a piece of metadata may lie.
//
// A failure domain is the largest part of which the volume uses several: a board, else a bus, else
// a chip, else a block. Two copies in different domains survive the loss of that part, or of any
// smaller one. The domains are dealt into two sides, so that a writer can keep to one of them.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "rawflash/geometry.h"

namespace barefs::fs {

// From the smallest to the largest.
enum class Part : uint8_t { block, chip, bus, board };

std::string_view name_of(Part part);

// 0 or 1.
using Side = uint32_t;

class FailureDomains {
 public:
  FailureDomains() = default;

  // `in_use` is by ChipId.
  FailureDomains(const Geometry& geometry, const std::vector<bool>& in_use);

  [[nodiscard]] Part part() const { return part_; }

  // Equal for two blocks if and only if they share a domain.
  [[nodiscard]] uint32_t domain_of(BlockId block) const;
  [[nodiscard]] bool are_apart(BlockId one, BlockId other) const {
    return domain_of(one) != domain_of(other);
  }

  // A single chip has only side 0, since any two of its blocks are as far apart as can be.
  [[nodiscard]] bool has_sides() const { return part_ != Part::block; }
  [[nodiscard]] Side side_of(ChipId chip) const { return sides_[number_of(chip)]; }
  [[nodiscard]] Side side_of(BlockId block) const { return side_of(geometry_.chip_of(block)); }
  [[nodiscard]] bool is_on(Side side, ChipId chip) const {
    return !has_sides() || side_of(chip) == side;
  }

 private:
  Geometry geometry_;
  Part part_ = Part::block;
  std::vector<uint8_t> sides_;  // By chip.
};

}  // namespace barefs::fs
