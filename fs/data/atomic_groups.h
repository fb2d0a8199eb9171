// Keeps a small, aligned write together, so that a power cut leaves it all old or all new.
//
// The units of such a write form a *group*, which must enter the index in one transaction. A unit
// has only its newest version in the write buffer, so groups that share a unit become one.
#pragma once

#include <cstdint>

#include "base/range_set.h"
#include "base/units.h"
#include "fs/format/extent.h"

namespace barefs::fs {

// The promise in docs/durability.md.
inline constexpr uint64_t kLongestAtomicWrite = 64 * kKiB;

constexpr bool is_atomic_write(uint64_t offset, uint64_t size) {
  return offset % kUnitBytes == 0 && size % kUnitBytes == 0 && size <= kLongestAtomicWrite;
}

// The groups of one file.
class AtomicGroups {
 public:
  // Writes that each overlap the last would make a group grow without end, and all of a group needs
  // new flash before any of its old flash is free. Two writes that overlap fit within this.
  static constexpr uint64_t kMostUnits = 2 * kLongestAtomicWrite / kUnitBytes;

  void add(UnitRange write) { bonds_.add(write.first, write.end - 1); }
  void remove(UnitRange group) { bonds_.remove(group.first, group.end); }
  void clear() { bonds_ = {}; }

  // A unit that is in no group stands for a group of one.
  [[nodiscard]] UnitRange group_of(uint64_t unit) const {
    const auto bonds = bonds_.range_touching(unit);
    return bonds ? UnitRange{bonds->first, bonds->second + 1} : UnitRange{unit, unit + 1};
  }

  // The group that add() would leave the write in.
  [[nodiscard]] UnitRange group_with(UnitRange write) const {
    return {group_of(write.first).first, group_of(write.end - 1).end};
  }

 private:
  RangeSet bonds_;  // Each unit that must stay together with the next.
};

}  // namespace barefs::fs
