#include "fs/data/overwrite_counts.h"

#include <gtest/gtest.h>

#include "base/random.h"
#include "base/units.h"

namespace barefs::fs {
namespace {

constexpr uint64_t kCountedPlaces = 8192;
constexpr InodeId kCountedFile{2};

UnitRange units_of_place(uint64_t place) { return {2 * place, 2 * place + 2}; }

TEST(OverwriteCounts, GiveEachPlaceItsShareOfTheTotalAndForgetOldOverwrites) {
  OverwriteCounts counts(kCountedPlaces * 8 * kKiB, 4 * kMiB);
  Random random(1);
  for (const uint64_t hot_place : {5U, 9U}) {
    for (uint64_t write = 0; write < 20 * kCountedPlaces; ++write) {
      counts.note(kCountedFile,
                  units_of_place(write % 100 == 0 ? hot_place : random.below(kCountedPlaces)));
    }
    const double share =
        counts.count(kCountedFile, 2 * hot_place) / static_cast<double>(counts.total());
    EXPECT_NEAR(share, 0.01, 0.004);
  }
  EXPECT_LT(counts.count(kCountedFile, 10), 10U);
  EXPECT_LT(counts.count(InodeId{3}, 18), 10U);
}

TEST(OverwriteCounts, CountEveryPlaceOfALongWrite) {
  OverwriteCounts counts(kGiB, 4 * kMiB);
  counts.note(kCountedFile, {3, 7});
  for (uint64_t unit = 0; unit < 10; ++unit) {
    EXPECT_EQ(counts.count(kCountedFile, unit), unit >= 2 && unit < 8 ? 1U : 0U) << unit;
  }
}

}  // namespace
}  // namespace barefs::fs
