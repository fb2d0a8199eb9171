#include "ftl/state/unit_map.h"

#include <utility>

#include "base/check.h"

namespace barefs::ftl {

UnitMap::UnitMap(const Layout& layout, BlockTable& blocks, uint32_t host_units)
    : layout_(layout),
      blocks_(blocks),
      host_units_(host_units),
      first_bad_block_bitmap_(host_units + divide_up(host_units, Bitmap::kBits)),
      units_(host_units + table_units(host_units, static_cast<uint32_t>(blocks.all().size()))),
      slots_(blocks.all().size() * layout.native().slots(), kPadding) {}

uint32_t UnitMap::table_units(uint32_t host_units, uint32_t blocks) {
  return divide_up(host_units, Bitmap::kBits) + divide_up(blocks, Bitmap::kBits);
}

void UnitMap::assign(const Entry& entry) {
  unassign(entry.unit);
  CHECK(unit_in(entry.slot) == kPadding);
  units_[entry.unit] = {entry.slot, entry.checksum};
  slots_[number_of(entry.slot)] = entry.unit;
  blocks_.add_live(layout_.block_of(entry.slot));
}

void UnitMap::unassign(Unit unit) {
  const Slot slot = std::exchange(units_[unit], {}).slot;
  if (slot == Slot::none) return;
  slots_[number_of(slot)] = kPadding;
  blocks_.drop_live(layout_.block_of(slot));
}

void UnitMap::note_unassigned(Unit unit) {
  stale_bitmaps_.insert(unit < host_units_ ? first_discard_bitmap() + unit / Bitmap::kBits : unit);
}

void UnitMap::note_bad(BlockId block) {
  stale_bitmaps_.insert(first_bad_block_bitmap_ + number_of(block) / Bitmap::kBits);
}

std::vector<Payload> UnitMap::take_stale_bitmaps(Sequence now) {
  std::vector<Payload> payloads;
  for (const Unit unit : std::exchange(stale_bitmaps_, {})) {
    const Buffer data = Buffer::uninitialized(kUnitBytes);
    encode_bitmap({.as_of = now, .set = bits_of(unit)}, data.span());
    payloads.push_back({unit, data, unit_checksum(data.view())});
  }
  return payloads;
}

std::vector<uint32_t> UnitMap::bits_of(Unit bitmap) const {
  const bool of_blocks = bitmap >= first_bad_block_bitmap_;
  const size_t first =
      size_t{bitmap - (of_blocks ? first_bad_block_bitmap_ : host_units_)} * Bitmap::kBits;
  const size_t end = of_blocks ? blocks_.all().size() : host_units_;
  std::vector<uint32_t> set;
  for (uint32_t bit = 0; bit < Bitmap::kBits && first + bit < end; ++bit) {
    if (of_blocks ? blocks_.all()[first + bit].state == BlockState::bad
                  : units_[first + bit].slot == Slot::none) {
      set.push_back(bit);
    }
  }
  return set;
}

}  // namespace barefs::ftl
