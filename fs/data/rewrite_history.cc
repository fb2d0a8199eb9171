#include "fs/data/rewrite_history.h"

#include <algorithm>

#include "base/random.h"

namespace barefs::fs {

bool RewriteHistory::note(InodeId file, uint64_t unit, uint64_t now) {
  // 64 MiB of writes. A place in a large file is seldom hit again so soon by chance, and twice in a
  // row hardly ever.
  constexpr uint64_t kQuickWithinUnits = 16'384;
  constexpr uint32_t kRewritesBeyondChance = 2;

  const uint64_t hash = Random(Random(number_of(file)).next() ^ unit).next();
  Place& place = places_[hash % kPlaces];
  const bool is_quick = place.hash == hash && now - place.written_at <= kQuickWithinUnits;
  place = {hash, now, is_quick ? std::min(place.quick_rewrites + 1, kRewritesBeyondChance) : 0};
  return place.quick_rewrites == kRewritesBeyondChance;
}

}  // namespace barefs::fs
