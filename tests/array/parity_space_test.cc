// What parity costs, which shapes it refuses, and that a full volume with it goes on working.
#include <gmock/gmock.h>

#include "tests/array/parity_rig.h"

namespace barefs::fs {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

std::vector<uint32_t> flawless(const Geometry& geometry) {
  std::vector<uint32_t> by_chip(geometry.chip_count(), geometry.blocks_per_chip);
  return by_chip;
}

TEST(ParitySpace, ThreeQuartersOfAnEightGibBoardAreUsable) {
  const Geometry geometry = must(emu::make_profile({})).geometry;
  std::vector<uint32_t> good = flawless(geometry);
  for (uint32_t bad = 0; bad < geometry.block_count() / 50; ++bad) --good[bad * 7 % good.size()];
  EXPECT_GE(usable_bytes(Supply::of(geometry, {7}, good)), geometry.raw_bytes() / 100 * 74);
}

TEST(ParitySpace, AShapeThatCannotWorkIsRefusedWithOneThatWould) {
  const auto refusal = [](const emu::TinyShape& shape, uint32_t parity) {
    const Geometry geometry = emu::tiny_profile(shape).geometry;
    const Result<> fits = check_provision(geometry, {parity}, flawless(geometry));
    return fits ? "" : fits.error().describe();
  };
  EXPECT_EQ(refusal({}, 3), "");
  EXPECT_THAT(refusal({}, 4),
              HasSubstr("needs 5 chips, and the device has 4 that work; --parity 3 would"));
  EXPECT_THAT(refusal({.buses = 1, .chips = 1}, 31), HasSubstr("too small"));
  EXPECT_THAT(refusal({.open_block_limit = 9}, 3), HasSubstr("--parity 2 would"));
  EXPECT_THAT(refusal({.open_block_limit = 6}, 1), HasSubstr("only a volume without parity"));
  EXPECT_THAT(refusal({.pages_per_block = 12}, 1), HasSubstr("blocks of 16 pages"));
  EXPECT_THAT(refusal({}, 32), HasSubstr("1 to 31"));
}

TEST(ParitySpace, GroupsSpanBoardsWhenThereAreMoreThanN) {
  const auto part_for = [](const emu::TinyShape& shape, uint32_t parity) {
    const Geometry geometry = emu::tiny_profile(shape).geometry;
    return GroupShape(geometry, parity, std::vector<bool>(geometry.chip_count(), true)).part();
  };
  EXPECT_EQ(part_for({.boards = 4}, 3), Part::board);
  EXPECT_EQ(part_for({.boards = 4}, 4), Part::chip);
  EXPECT_EQ(part_for({.buses = 1, .chips = 1}, 3), Part::block);
}

TEST(ParitySpace, FreeBlocksThatCrowdIntoOneDomainAreStranded) {
  const Geometry geometry = emu::tiny_profile().geometry;
  const GroupShape shape(geometry, 2, std::vector<bool>(4, true));
  const GroupStock stock = shape.stock_of(std::vector<uint32_t>{10, 2, 1, 1});
  EXPECT_EQ(stock.groups, 2U);
  EXPECT_EQ(stock.stranded, 7U);
  EXPECT_THAT(stock.has_surplus, testing::ElementsAre(true, false, false, false));
}

TEST(ParitySpace, TheChoicesOfMkfsAreStoredBehindFeatureBits) {
  Rig rig(emu::tiny_profile(), {}, {.provision = {3, 25}});
  rig.remount();
  EXPECT_EQ(rig->super().provision, (Provision{3, 25}));
  EXPECT_NE(rig->super().features.read_only & Features::kParity, 0U);
  Rig plain;
  EXPECT_EQ(plain->super().features.read_only, Features::kSmallFiles);
  Rig spare(emu::tiny_profile(), {}, {.provision = {0, 55}});
  spare.remount();
  EXPECT_NEAR(static_cast<double>(spare->super().usable_bytes),
              static_cast<double>(plain->super().usable_bytes) / 2, kUnitBytes);
}

struct FullCase {
  const char* name = nullptr;
  emu::TinyShape shape;
  uint32_t parity = 0;
};

class FullParityVolume : public testing::TestWithParam<FullCase> {};

TEST_P(FullParityVolume, HoldsWhatDfSaysIsOverwrittenTwiceAndIsEmptied) {
  ParityRig rig(GetParam().shape, GetParam().parity, 100);
  EXPECT_LT(rig->store().available_bytes(), 2 * kUnitBytes);
  rig.churn(2 * rig.content.size() / (7 * kUnitBytes / 2));
  EXPECT_TRUE(rig.is_whole());

  rig.idle(20s);
  const uint64_t erases = rig.traffic().blocks_erased;
  rig.idle(20s);
  EXPECT_EQ(rig.traffic().blocks_erased, erases) << "the cleaner does not come to rest";
  rig.remove("file");
  rig.run(rig->space());
  rig.write(rig.create("again"), 0, rig.content);
  EXPECT_TRUE(rig.check().clean());
}

INSTANTIATE_TEST_SUITE_P(Shapes, FullParityVolume,
                         testing::Values(FullCase{"chips", kEightChips, 7},
                                         FullCase{"boards",
                                                  {.pairing_distance = 3,
                                                   .page_bytes = 8192,
                                                   .blocks_per_chip = 20,
                                                   .boards = 4,
                                                   .buses = 1},
                                                  3},
                                         FullCase{"one_chip",
                                                  {.cell_type = CellType::slc,
                                                   .page_bytes = 2048,
                                                   .pages_per_block = 64,
                                                   .blocks_per_chip = 160,
                                                   .buses = 1,
                                                   .chips = 1},
                                                  5}),
                         [](const auto& test) { return std::string(test.param.name); });

TEST(ParitySpace, AVolumeThatALossHasOverfilledIsRebuiltOnceEnoughIsDeleted) {
  ParityRig rig(kEightChips, 3, 100);
  rig.churn(2000);
  rig.kill({0, 3, 1});
  rig.rebuild();
  EXPECT_GT(rig.health().rebuild.degraded_bytes, 0U);
  EXPECT_EQ(error_code(rig.run(rig->data().write(rig.file, 0, noise(kUnitBytes, 2)))), ENOSPC);
  EXPECT_TRUE(rig.is_whole());

  rig.content.resize(rig->super().usable_bytes - 4 * kUnitBytes);
  must(rig.run(rig->ranges().truncate(rig.file, rig.content.size())));
  rig.idle(60s);
  EXPECT_EQ(rig.health().state, HealthState::ok);
  rig.churn(200);
  EXPECT_TRUE(rig.is_whole());
}

}  // namespace
}  // namespace barefs::fs
