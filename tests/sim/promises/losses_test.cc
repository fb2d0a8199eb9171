// A seeded slice of the losses that scripts/soak inflicts at length.
#include "tests/sim/campaigns.h"
#include "tests/support/results.h"

namespace barefs::sim {
namespace {

class LostFlashOn : public testing::TestWithParam<const char*> {};

TEST_P(LostFlashOn, CostsOnlyTheFileDataThatLayThere) {
  const Device& device = device_named(GetParam());
  Tally tally;
  ASSERT_TRUE(is_ok(sweep_losses(device, 1, tally)));
  EXPECT_GT(tally.pages_lost, 100U);
  EXPECT_GT(tally.blocks_lost, 100U);
  EXPECT_EQ(tally.parts_lost > 0, device.profile(1).geometry.chip_count() > 1);
  EXPECT_GT(tally.units_lost, 0U);
  EXPECT_GT(tally.volumes_healed, 100U);
}

INSTANTIATE_TEST_SUITE_P(Devices, LostFlashOn,
                         testing::Values("slc", "tlc", "zoned", "seven_zones", "no_slc_mode",
                                         "two_boards", "large_pages"),
                         [](const auto& test) { return std::string(test.param); });

TEST(LostFlash, AfterParityCoversDataCostsNothing) {
  Tally tally;
  ASSERT_TRUE(is_ok(sweep_losses(device_named("parity_chips"), 1, tally)));
  EXPECT_GT(tally.parts_lost, 0U);
  EXPECT_GT(tally.losses_covered, 100U);
}

TEST(LostFlash, AfterRandomCutsCostsNoMoreThanItMay) {
  Tally tally;
  for (uint64_t seed = 1; seed <= devices().size(); ++seed) {
    ASSERT_TRUE(is_ok(live_with_losses(devices()[seed % devices().size()], seed, tally)));
  }
  EXPECT_GT(tally.cuts(), 200U);
  EXPECT_GT(tally.parts_lost, 0U);
  EXPECT_GT(tally.double_losses, 50U);
}

// The search for moved data meets the same bytes in a former block of the journal.
TEST(LostFlash, ARepairTakesNoDataFromABlockInSlcMode) {
  Tally tally;
  EXPECT_TRUE(is_ok(live_with_losses(device_named("large_pages"), 1607, tally)));
}

}  // namespace
}  // namespace barefs::sim
