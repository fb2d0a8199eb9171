#include "fs/data/compression.h"

#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

constexpr size_t kFrameBytes = size_t{kClusterUnits} * kUnitBytes;

TEST(Compression, NoiseWithAHeaderOnEachSectorIsNotTried) {
  for (const size_t size : {4 * kKiB, 8 * kKiB, 16 * kKiB, 64 * kKiB}) {
    Bytes sectors = noise(size, size);
    for (size_t sector = 0; sector < size; sector += 512) std::fill_n(&sectors[sector], 16, 0);
    EXPECT_FALSE(looks_compressible(sectors)) << size;
    EXPECT_TRUE(looks_compressible(prose(size, size))) << size;
  }
}

TEST(Compression, OnlyThePartsThatShrinkBecomeFrames) {
  Bytes content = prose(3 * kUnitBytes + kFrameBytes, 1);
  for (const Bytes& more : {noise(2 * kFrameBytes, 2), prose(5000, 3)}) {
    content.insert(content.end(), more.begin(), more.end());
  }
  const std::vector<UnitRun> stretches = compress_units(1, Buffer::copy_of(content));

  std::vector<std::tuple<uint64_t, size_t, bool>> found;
  found.reserve(stretches.size());
  for (const UnitRun& stretch : stretches) {
    found.emplace_back(stretch.first_unit, stretch.content.size(), stretch.cluster.has_value());
  }
  const decltype(found) expected{{1, 3 * kUnitBytes, true},
                                 {4, kFrameBytes, true},
                                 {8, 2 * kFrameBytes, false},
                                 {16, 5000, true}};
  EXPECT_EQ(found, expected);
}

}  // namespace
}  // namespace barefs::fs
