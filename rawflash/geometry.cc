#include "rawflash/geometry.h"

#include <algorithm>
#include <bit>

#include "base/units.h"

namespace barefs {
namespace {

// The order in which an MLC block programs its cells. Pages come in runs of `width`. Each row of
// cells holds a lower and an upper run, and lower runs are programmed `lead` rows ahead:
// with a lead of 1, L0 L1 U0 L2 U1 L3 U2 ... The distance is width * (2 * lead + 1).
class Pairing {
 public:
  explicit Pairing(const Geometry& geometry)
      : width_(1U << std::countr_zero(geometry.pairing_distance)),
        lead_(geometry.pairing_distance / width_ / 2),
        rows_(geometry.pages_per_block / width_ / 2) {}

  [[nodiscard]] bool fits(uint32_t pages) const {
    return rows_ > lead_ && rows_ * width_ * 2 == pages;
  }

  // Pairs are numbered in the order of their lower pages.
  [[nodiscard]] uint32_t lower_page(uint32_t pair) const {
    const uint32_t row = pair / width_;
    return (row <= lead_ ? row : 2 * row - lead_) * width_ + pair % width_;
  }

  [[nodiscard]] uint32_t upper_page(uint32_t pair) const {
    const uint32_t row = pair / width_;
    return std::min(2 * row + lead_ + 1, rows_ + row) * width_ + pair % width_;
  }

  [[nodiscard]] uint32_t pair_of(uint32_t page) const {
    return row_of(page / width_) * width_ + page % width_;
  }

 private:
  [[nodiscard]] uint32_t row_of(uint32_t run) const {
    if (run <= lead_) return run;
    if (run >= 2 * rows_ - lead_) return run - rows_;
    return (run + lead_) % 2 == 0 ? (run + lead_) / 2 : (run - lead_ - 1) / 2;
  }

  uint32_t width_;
  uint32_t lead_;
  uint32_t rows_;
};

Result<> validate_counts(const Geometry& geometry) {
  if (std::min({geometry.boards, geometry.buses, geometry.chips, geometry.blocks_per_chip,
                geometry.pages_per_block}) == 0) {
    return fail(EINVAL, "an array needs at least one board, bus, chip, block and page");
  }
  const uint64_t buses = uint64_t{geometry.boards} * geometry.buses;
  if (buses > Geometry::kMaxChips || buses * geometry.chips > Geometry::kMaxChips) {
    return fail(EINVAL, "{} boards of {} buses of {} chips is past the limit of {} chips",
                geometry.boards, geometry.buses, geometry.chips, Geometry::kMaxChips);
  }
  const uint64_t blocks = buses * geometry.chips * geometry.blocks_per_chip;
  if (blocks > Geometry::kMaxBlocks) {
    return fail(EINVAL, "{} blocks is past the limit of {}", blocks, Geometry::kMaxBlocks);
  }
  if (geometry.tags == 0 || geometry.tags > Geometry::kMaxTags) {
    return fail(EINVAL, "the number of tags must be from 1 to {}", Geometry::kMaxTags);
  }
  return {};
}

Result<> validate_sizes(const Geometry& geometry) {
  if (!std::has_single_bit(geometry.page_bytes) || geometry.page_bytes < Geometry::kMinPageBytes ||
      geometry.page_bytes > Geometry::kMaxPageBytes) {
    return fail(EINVAL, "a page of {} bytes is not a power of two from {} to {}",
                geometry.page_bytes, Geometry::kMinPageBytes, Geometry::kMaxPageBytes);
  }
  if (geometry.spare_bytes > geometry.page_bytes) {
    return fail(EINVAL, "{} spare bytes is more than the page holds", geometry.spare_bytes);
  }
  if (uint64_t{geometry.pages_per_block} * geometry.page_bytes > Geometry::kMaxBlockBytes) {
    return fail(EINVAL, "a block of {} pages is past the limit of {}", geometry.pages_per_block,
                format_size(Geometry::kMaxBlockBytes));
  }
  return {};
}

Result<> validate_cells(const Geometry& geometry) {
  const uint32_t pages = geometry.pages_per_block;
  if (geometry.program_unit == 0 || pages % geometry.program_unit != 0 ||
      geometry.program_unit > geometry.tags) {
    return fail(EINVAL, "a program unit of {} pages must divide the block's {} and fit in {} tags",
                geometry.program_unit, pages, geometry.tags);
  }
  if (geometry.cell_type == CellType::mlc &&
      (geometry.pairing_distance == 0 || !Pairing(geometry).fits(pages))) {
    return fail(EINVAL, "an MLC block of {} pages cannot be paired at a distance of {}", pages,
                geometry.pairing_distance);
  }
  if (geometry.cell_type == CellType::tlc && pages % 3 != 0) {
    return fail(EINVAL, "a TLC block needs a multiple of 3 pages, not {}", pages);
  }
  if (geometry.cell_type == CellType::qlc && pages % 4 != 0) {
    return fail(EINVAL, "a QLC block needs a multiple of 4 pages, not {}", pages);
  }
  return {};
}

}  // namespace

Result<> Geometry::validate() const {
  for (const auto part : {validate_counts, validate_sizes, validate_cells}) {
    if (Result<> valid = part(*this); !valid) return valid;
  }
  return {};
}

bool Geometry::contains(BlockAddress address) const {
  return address.board < boards && address.bus < buses && address.chip < chips &&
         address.block < blocks_per_chip;
}

BlockAddress Geometry::address_of(BlockId block) const {
  const uint32_t number = number_of(block);
  return {.board = number / blocks_per_board(),
          .bus = number % buses,
          .chip = number / buses % chips,
          .block = number / chips_per_board() % blocks_per_chip};
}

BlockId Geometry::id_of(BlockAddress address) const {
  return BlockId{address.board * blocks_per_board() + address.block * chips_per_board() +
                 address.chip * buses + address.bus};
}

ChipId Geometry::chip_of(BlockId block) const {
  const uint32_t number = number_of(block);
  return ChipId{number / blocks_per_board() * chips_per_board() + number % chips_per_board()};
}

uint32_t Geometry::usable_pages(CellMode mode) const {
  return mode == CellMode::native ? pages_per_block
                                  : pages_per_block / static_cast<uint32_t>(cell_type);
}

uint32_t Geometry::page_at(CellMode mode, uint32_t index) const {
  if (mode == CellMode::native) return index;
  if (cell_type == CellType::mlc) return Pairing(*this).lower_page(index);
  return index * static_cast<uint32_t>(cell_type);
}

uint32_t Geometry::lower_page_of(uint32_t page) const {
  if (cell_type != CellType::mlc) return page - page % static_cast<uint32_t>(cell_type);
  const Pairing pairing(*this);
  return pairing.lower_page(pairing.pair_of(page));
}

uint32_t Geometry::pages_to_secure(CellMode mode, uint32_t count) const {
  if (mode == CellMode::slc) return count;
  uint32_t needed = count;
  if (cell_type == CellType::mlc) {
    const Pairing pairing(*this);
    for (uint32_t page = count - std::min(count, pairing_distance); page < count; ++page) {
      needed = std::max(needed, pairing.upper_page(pairing.pair_of(page)) + 1);
    }
  } else {
    needed = round_up(count, static_cast<uint32_t>(cell_type));
  }
  return round_up(needed, program_unit);
}

}  // namespace barefs
