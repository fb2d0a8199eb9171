// A seeded slice of what scripts/soak runs at length.
#include "tests/sim/campaigns.h"

#include <array>

#include "tests/rig/rig.h"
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
  constexpr auto kLeftOut = std::to_array<std::string_view>(
      {"mlc1", "mlc6", "hidden_failures", "fast_sync3", "fast_sync_cached", "three_boards",
       "parity_boards", "parity_all_chips", "parity_zoned"});
  std::vector<Device> slice;
  for (const Device& device : devices()) {
    if (std::ranges::count(kLeftOut, device.name) == 0) slice.push_back(device);
  }
  return slice;
}

INSTANTIATE_TEST_SUITE_P(Devices, PowerCutOn, testing::ValuesIn(devices_in_slice()),
                         [](const auto& test) { return std::string(test.param.name); });

TEST(PowerCut, NothingIsLostByRandomCutsOnFaultyFlash) {
  Tally tally;
  for (uint64_t seed = 1; seed <= 2 * devices().size(); ++seed) {
    ASSERT_TRUE(is_ok(live(seed, tally)));
  }
  EXPECT_GT(tally.cuts(), 700U);
  EXPECT_GT(tally.blocks_gone_bad, 0U);
  EXPECT_GT(tally.volumes_worn_out, 0U);
}

// Short enough to run under ASan.
TEST(PowerCut, NothingIsLostInOneMoreLifeOnEveryOtherDevice) {
  Tally tally;
  for (uint64_t seed = 1000; seed < 1000 + devices().size(); seed += 2) {
    ASSERT_TRUE(is_ok(live(seed, tally)));
  }
  EXPECT_GT(tally.cuts(), 100U);
}

// Its journal blocks hold three units each, so a few syncs at once want more than the cleaner
// keeps.
TEST(PowerCut, ABurstOfSyncsLeavesTheCleanerItsJournal) {
  Tally tally;
  EXPECT_TRUE(is_ok(live(device_named("tlc"), 924, tally)));
}

// If these devices fell back on padding, their sweeps would say nothing about lower pages.
TEST(Simulator, TheFastSyncDevicesAnswerFromALowerPageWhenNearlyFull) {
  using namespace std::chrono_literals;
  for (const Device& device : devices()) {
    if (!device.name.starts_with("fast_sync")) continue;
    fs::Rig rig(device.profile(1));
    const fs::InodeId file = rig.create("file");
    const Bytes chunk = fs::noise(64 * kKiB, 1);
    for (uint64_t size = 0; size < rig->super().usable_bytes / 10 * 9; size += chunk.size()) {
      rig.write(file, size, chunk);
    }
    rig.remount();
    rig.write(file, 0, fs::noise(fs::kUnitBytes, 2));
    const Nanos start = rig.loop().now();
    rig.sync(file);
    EXPECT_LT(rig.loop().now() - start, 1ms) << device.name;
  }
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
