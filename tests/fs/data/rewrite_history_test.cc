#include "fs/data/rewrite_history.h"

#include <gtest/gtest.h>

#include "base/random.h"

namespace barefs::fs {
namespace {

TEST(RewriteHistory, ARingIsToldFromTheScatteredWritesAroundIt) {
  constexpr uint64_t kRingUnits = 512;
  constexpr uint64_t kRounds = 100;
  RewriteHistory history;
  Random random(1);
  uint64_t now = 0;
  uint64_t brief_in_ring = 0;
  uint64_t brief_elsewhere = 0;
  for (uint64_t round = 0; round < kRounds; ++round) {
    for (uint64_t unit = 0; unit < kRingUnits; unit += 16) {
      if (history.note(InodeId{2}, unit, now += 16)) ++brief_in_ring;
      for (int i = 0; i < 4; ++i) {
        if (history.note(InodeId{3}, 4 * random.below(100'000), now += 4)) ++brief_elsewhere;
      }
    }
  }
  EXPECT_GT(brief_in_ring, kRounds * kRingUnits / 16 * 85 / 100);
  EXPECT_LT(brief_elsewhere, kRounds * kRingUnits / 4 / 100);
}

}  // namespace
}  // namespace barefs::fs
