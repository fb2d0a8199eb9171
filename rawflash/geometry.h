// The shape of a flash array, and every rule that a client must respect.
#pragma once

#include <cstdint>

#include "base/result.h"

namespace barefs {

struct BlockAddress {
  uint32_t board = 0;
  uint32_t bus = 0;
  uint32_t chip = 0;
  uint32_t block = 0;

  bool operator==(const BlockAddress&) const = default;
};

struct PageAddress {
  BlockAddress block;
  uint32_t page = 0;

  bool operator==(const PageAddress&) const = default;
};

// Blocks and chips also have one number each. The bus varies fastest, then the chip, then (for
// blocks) the block, then the board. So neighbours work in parallel, and adding a board renumbers
// nothing. Stored formats rely on this order.
enum class BlockId : uint32_t {};
enum class ChipId : uint32_t {};

constexpr uint32_t number_of(BlockId block) { return static_cast<uint32_t>(block); }
constexpr uint32_t number_of(ChipId chip) { return static_cast<uint32_t>(chip); }

// The value is the number of bits in a cell.
enum class CellType : uint8_t { slc = 1, mlc = 2, tlc = 3, qlc = 4 };

// How a block is used, from one erase to the next.
enum class CellMode : uint8_t {
  native,  // Every page, with none skipped.
  slc,     // Its lower pages only: fast, and safe from power cuts once programmed.
};

struct Geometry {
  // A release may widen these limits.
  static constexpr uint32_t kMinPageBytes = 2048;
  static constexpr uint32_t kMaxPageBytes = 65536;
  static constexpr uint64_t kMaxBlockBytes = uint64_t{1} << 31;
  static constexpr uint32_t kMaxChips = 1U << 16;
  static constexpr uint32_t kMaxBlocks = 1U << 26;
  static constexpr uint32_t kMaxTags = 1U << 16;

  uint32_t boards = 1;
  uint32_t buses = 1;  // On a board.
  uint32_t chips = 1;  // On a bus.
  uint32_t blocks_per_chip = 0;
  uint32_t pages_per_block = 0;
  uint32_t page_bytes = 0;   // A power of two.
  uint32_t spare_bytes = 0;  // Beside each page; may be 0.
  uint32_t tags = 1;         // Operations in flight at once.

  CellType cell_type = CellType::slc;

  // MLC: how far an upper page lies from the lower page whose cells it shares. 1 pairs (0,1),
  // (2,3)...; 3 pairs (0,2), (1,4), (3,6)...; 6 pairs (0,4), (1,5), (2,8), (3,9)...
  // TLC pages share cells in threes: (0,1,2), (3,4,5)..., and QLC pages in fours.
  uint32_t pairing_distance = 1;

  // Whether a block may be erased into CellMode::slc.
  bool has_slc_mode = false;

  // In native mode, pages are programmed in aligned groups of this many. None of a group's writes
  // completes until all have been submitted.
  uint32_t program_unit = 1;

  // How many blocks may be partly programmed at once; 0 for any number. A block stops counting
  // when it is full, closed or erased.
  uint32_t open_block_limit = 0;

  // The most corrected bits that a read of one page can report. A page that nears it is weak.
  uint32_t correctable_bits = 0;

  // If false, failed programs and uncorrectable reads may complete as ok.
  bool reports_failures = true;

  // If true, a completed write or erase is safe from a power cut only after a flush.
  bool volatile_cache = false;

  bool operator==(const Geometry&) const = default;

  // Refuses what is impossible or past the limits above. The other members need a valid geometry.
  Result<> validate() const;

  [[nodiscard]] uint32_t chips_per_board() const { return buses * chips; }
  [[nodiscard]] uint32_t chip_count() const { return boards * chips_per_board(); }
  [[nodiscard]] uint32_t blocks_per_board() const { return chips_per_board() * blocks_per_chip; }
  [[nodiscard]] uint32_t block_count() const { return boards * blocks_per_board(); }
  [[nodiscard]] uint32_t block_bytes() const { return pages_per_block * page_bytes; }
  [[nodiscard]] uint64_t raw_bytes() const { return uint64_t{block_count()} * block_bytes(); }

  [[nodiscard]] bool contains(BlockAddress address) const;
  [[nodiscard]] BlockAddress address_of(BlockId block) const;
  [[nodiscard]] BlockId id_of(BlockAddress address) const;
  [[nodiscard]] ChipId chip_of(BlockId block) const;

  // CellMode::slc where the device has it.
  [[nodiscard]] CellMode fastest_mode() const {
    return has_slc_mode ? CellMode::slc : CellMode::native;
  }

  // A block in a given mode is a sequence of usable pages, numbered by an index from 0.
  [[nodiscard]] uint32_t usable_pages(CellMode mode) const;
  [[nodiscard]] uint32_t page_at(CellMode mode, uint32_t index) const;
  [[nodiscard]] uint32_t program_unit_in(CellMode mode) const {
    return mode == CellMode::native ? program_unit : 1;
  }

  // The lower page whose cells `page` shares: itself, if it is a lower page.
  [[nodiscard]] uint32_t lower_page_of(uint32_t page) const;

  // How many usable pages of a block must be programmed before a power cut can no longer harm the
  // first `count` of them. A multiple of the program unit, and at least `count`.
  [[nodiscard]] uint32_t pages_to_secure(CellMode mode, uint32_t count) const;
};

}  // namespace barefs
