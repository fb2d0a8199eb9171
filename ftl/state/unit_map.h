// The page map: where each unit is, and what each slot holds. It keeps the blocks' live counts.
//
// Two tables are stored as units like any other, after the host's: bitmaps of the units that hold
// nothing, which make a discard last, and bitmaps of the bad blocks.
#pragma once

#include <cstdint>
#include <set>
#include <vector>

#include "ftl/format/layout.h"
#include "ftl/format/records.h"
#include "ftl/state/block_table.h"

namespace barefs::ftl {

// A unit on its way to flash.
struct Payload {
  Unit unit = kPadding;
  Buffer data;
  UnitChecksum checksum = kLost;
};

class UnitMap {
 public:
  UnitMap(const Layout& layout, BlockTable& blocks, uint32_t host_units);

  // How many units the tables take.
  static uint32_t table_units(uint32_t host_units, uint32_t blocks);

  // The units are: the host's, then the discard bitmaps, then the bad-block bitmaps.
  [[nodiscard]] Unit first_discard_bitmap() const { return host_units_; }
  [[nodiscard]] Unit first_bad_block_bitmap() const { return first_bad_block_bitmap_; }
  [[nodiscard]] uint32_t size() const { return static_cast<uint32_t>(units_.size()); }

  [[nodiscard]] Slot slot_of(Unit unit) const { return units_[unit].slot; }
  [[nodiscard]] UnitChecksum checksum_of(Unit unit) const { return units_[unit].checksum; }

  // kPadding unless the slot is live.
  [[nodiscard]] Unit unit_in(Slot slot) const { return slots_[number_of(slot)]; }

  void assign(const Entry& entry);
  void unassign(Unit unit);

  // These two mark the bitmap that covers a unit or a block as out of date.
  void note_unassigned(Unit unit);
  void note_bad(BlockId block);

  [[nodiscard]] bool has_stale_bitmaps() const { return !stale_bitmaps_.empty(); }

  // The out-of-date bitmaps, as they are now.
  std::vector<Payload> take_stale_bitmaps(Sequence now);

 private:
  struct Location {
    Slot slot = Slot::none;
    UnitChecksum checksum = kLost;
  };

  [[nodiscard]] std::vector<uint32_t> bits_of(Unit bitmap) const;

  const Layout& layout_;
  BlockTable& blocks_;
  uint32_t host_units_;
  Unit first_bad_block_bitmap_;
  std::vector<Location> units_;
  std::vector<Unit> slots_;
  std::set<Unit> stale_bitmaps_;
};

}  // namespace barefs::ftl
