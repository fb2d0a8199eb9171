// How often each place in each file has been overwritten lately, from which the placement guesses
// how long its data will live. A *place* is 8 KiB, the smallest page of most databases.
//
// The counts are a count-min sketch, in memory only. Places share counters, so a count may be too
// high, but the memory has a bound however large the files are.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "fs/format/extent.h"

namespace barefs::fs {

class OverwriteCounts {
 public:
  static constexpr uint64_t kUnitsPerPlace = 2;

  OverwriteCounts(uint64_t volume_bytes, uint64_t memory_bytes);

  void note(InodeId file, UnitRange units);

  // Of the place that holds `unit`, and of all places together. Old overwrites fade from both.
  [[nodiscard]] uint32_t count(InodeId file, uint64_t unit) const;
  [[nodiscard]] uint64_t total() const { return total_; }

 private:
  // A place's counters all lie in one line of the processor's cache.
  struct alignas(64) Line {
    std::array<uint16_t, 32> counters{};
  };

  struct Slots {
    size_t line = 0;
    std::array<size_t, 3> counters{};
  };

  [[nodiscard]] Slots slots_of(InodeId file, uint64_t place) const;
  [[nodiscard]] uint16_t least_of(const Slots& slots) const;
  void fade();

  size_t line_count_;
  std::vector<Line> lines_;  // Empty until the first overwrite.
  uint64_t noted_ = 0;
  uint64_t total_ = 0;
};

}  // namespace barefs::fs
