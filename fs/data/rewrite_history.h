// Picks out the places in files that are overwritten again and again within moments, such as a ring
// or a staging area. In blocks of their own they die together, and the cleaner moves nothing.
#pragma once

#include <cstdint>
#include <vector>

#include "fs/format/key.h"

namespace barefs::fs {

class RewriteHistory {
 public:
  // Notes an overwrite from `unit` on, and returns whether it will likely be overwritten soon.
  // `now` counts the units that were written to all files.
  bool note(InodeId file, uint64_t unit, uint64_t now);

 private:
  // As many database pages of 16 KiB as are written within the time that counts as quick.
  static constexpr size_t kPlaces = 4096;

  struct Place {
    uint64_t hash = 0;
    uint64_t written_at = 0;
    uint32_t quick_rewrites = 0;
  };

  std::vector<Place> places_{kPlaces};  // By hash. A newcomer takes the old one's slot.
};

}  // namespace barefs::fs
