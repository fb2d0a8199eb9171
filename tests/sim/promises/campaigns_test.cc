// A seeded slice of what scripts/soak runs at length.
#include "tests/sim/campaigns.h"

#include "tests/support/results.h"

namespace barefs::sim {
namespace {

class PowerCutOn : public testing::TestWithParam<Device> {};

TEST_P(PowerCutOn, NothingIsLostByACutAtAnyFlashOperation) {
  Tally tally;
  ASSERT_TRUE(is_ok(sweep(GetParam(), 1, tally)));
  for (const Phase phase : {Phase::mount, Phase::work, Phase::unmount}) {
    EXPECT_GT(tally.cuts_in(phase), 0U);
  }
}

TEST_P(PowerCutOn, CutsInARowNeverUseUpTheFreeBlocks) {
  Tally tally;
  for (uint64_t seed = 1; seed <= 3; ++seed) ASSERT_TRUE(is_ok(stutter(GetParam(), seed, tally)));
  EXPECT_GT(tally.cuts_in(Phase::work), 400U);
}

// scripts/soak sweeps the rest.
std::vector<Device> devices_in_slice() {
  std::vector<Device> slice;
  for (const Device& device : devices()) {
    if (device.name != "mlc1" && device.name != "mlc6" && !device.hides_failures) {
      slice.push_back(device);
    }
  }
  return slice;
}

INSTANTIATE_TEST_SUITE_P(Devices, PowerCutOn, testing::ValuesIn(devices_in_slice()),
                         [](const auto& test) { return std::string(test.param.name); });

TEST(PowerCut, NothingIsLostByRandomCutsOnFaultyFlash) {
  Tally tally;
  for (uint64_t seed = 1; seed <= 3 * devices().size(); ++seed) {
    ASSERT_TRUE(is_ok(live(seed, tally)));
  }
  EXPECT_GT(tally.cuts(), 1000U);
  EXPECT_GT(tally.blocks_gone_bad, 0U);
  EXPECT_GT(tally.volumes_worn_out, 0U);
}

// Its journal blocks hold three units each, so a few syncs at once want more than the cleaner
// keeps.
TEST(PowerCut, ABurstOfSyncsLeavesTheCleanerItsJournal) {
  Tally tally;
  EXPECT_TRUE(is_ok(live(924, tally)));
}

TEST(Simulator, ASeedReplaysExactly) {
  const auto story = [](uint64_t seed) {
    Tally tally;
    must(live(seed, tally));
    return tally.describe();
  };
  EXPECT_EQ(story(2), story(2));
  EXPECT_NE(story(2), story(2 + devices().size()));
}

}  // namespace
}  // namespace barefs::sim
