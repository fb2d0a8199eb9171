#include "fs/data/overwrite_counts.h"

#include <algorithm>

#include "base/random.h"

namespace barefs::fs {
namespace {

// With four counters for each place of the volume, few places share all three of theirs.
constexpr uint64_t kPlacesPerLine = 8;

// Each line is halved once while its places are overwritten this many times on average.
constexpr uint64_t kOverwritesPerHalving = 2;
constexpr uint64_t kNotesPerFade = kPlacesPerLine * kOverwritesPerHalving;

}  // namespace

// 4 MiB suffice for 4 GiB. With less, the sketch forgets sooner, and so tells only the hotter
// places apart.
OverwriteCounts::OverwriteCounts(uint64_t volume_bytes, uint64_t memory_bytes)
    : line_count_(
          std::clamp<uint64_t>(volume_bytes / (kUnitsPerPlace * kUnitBytes) / kPlacesPerLine, 1,
                               std::min<uint64_t>(memory_bytes / sizeof(Line), UINT32_MAX))) {}

OverwriteCounts::Slots OverwriteCounts::slots_of(InodeId file, uint64_t place) const {
  const uint64_t hash = Random(Random(number_of(file)).next() ^ place).next();
  return {(hash >> 32) * line_count_ >> 32, {hash % 32, hash / 32 % 32, hash / 1024 % 32}};
}

uint16_t OverwriteCounts::least_of(const Slots& slots) const {
  uint16_t least = UINT16_MAX;
  for (const size_t slot : slots.counters) {
    least = std::min(least, lines_[slots.line].counters.at(slot));
  }
  return least;
}

// Only the lowest counters are raised, since the others are too high for this place already.
void OverwriteCounts::note(InodeId file, UnitRange units) {
  lines_.resize(line_count_);
  for (uint64_t place = units.first / kUnitsPerPlace; place * kUnitsPerPlace < units.end; ++place) {
    const Slots slots = slots_of(file, place);
    const auto raised = static_cast<uint16_t>(std::min(least_of(slots) + 1, UINT16_MAX));
    for (const size_t slot : slots.counters) {
      uint16_t& counter = lines_[slots.line].counters.at(slot);
      counter = std::max(counter, raised);
    }
    ++total_;
    if (++noted_ % kNotesPerFade == 0) fade();
  }
}

// One line at a time, so that no write waits for a pass over all of them. A counter lies between
// one and two periods' worth, so on average the counts stand for one and a half.
void OverwriteCounts::fade() {
  for (uint16_t& counter : lines_[noted_ / kNotesPerFade % line_count_].counters) counter /= 2;
  total_ -= std::min(total_, (total_ * 2 / 3 + line_count_ / 2) / line_count_);
}

uint32_t OverwriteCounts::count(InodeId file, uint64_t unit) const {
  return lines_.empty() ? 0 : least_of(slots_of(file, unit / kUnitsPerPlace));
}

}  // namespace barefs::fs
