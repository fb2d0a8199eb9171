#include "fs/policy/failure_domains.h"

#include <map>

namespace barefs::fs {
namespace {

// The number, within the whole array, of the chip, bus or board that holds a chip.
uint32_t part_holding(const Geometry& geometry, ChipId chip, Part part) {
  const uint32_t board = number_of(chip) / geometry.chips_per_board();
  if (part == Part::board) return board;
  if (part == Part::bus) return board * geometry.buses + number_of(chip) % geometry.buses;
  return number_of(chip);
}

}  // namespace

std::string_view name_of(Part part) {
  switch (part) {
    case Part::block: return "block";
    case Part::chip: return "chip";
    case Part::bus: return "bus";
    case Part::board: return "board";
  }
  return "part";
}

FailureDomains::FailureDomains(const Geometry& geometry, const std::vector<bool>& in_use)
    : geometry_(geometry), sides_(geometry.chip_count()) {
  for (const Part part : {Part::board, Part::bus, Part::chip}) {
    std::map<uint32_t, size_t> ranks;
    for (uint32_t chip = 0; chip < sides_.size(); ++chip) {
      if (!in_use[chip]) continue;
      const auto entry =
          ranks.try_emplace(part_holding(geometry, ChipId{chip}, part), ranks.size());
      sides_[chip] = static_cast<uint8_t>(entry.first->second % 2);
    }
    if (ranks.size() > 1) {
      part_ = part;
      return;
    }
  }
}

uint32_t FailureDomains::domain_of(BlockId block) const {
  return has_sides() ? part_holding(geometry_, geometry_.chip_of(block), part_) : number_of(block);
}

}  // namespace barefs::fs
