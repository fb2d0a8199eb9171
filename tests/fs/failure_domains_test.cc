#include "fs/policy/failure_domains.h"

#include <gtest/gtest.h>

#include "device-emu/tiny_profile.h"
#include "fs/maintain/health/loss_watch.h"
#include "fs/policy/capacity.h"

namespace barefs::fs {
namespace {

Geometry array_of(uint32_t boards, uint32_t buses, uint32_t chips) {
  return emu::tiny_profile({.boards = boards, .buses = buses, .chips = chips}).geometry;
}

TEST(FailureDomains, AreTheLargestPartOfWhichSeveralAreInUse) {
  struct Case {
    Geometry geometry;
    std::vector<bool> in_use;
    Part part;
    std::vector<Side> sides_in_use;
  };
  for (const Case& one : std::vector<Case>{
           {array_of(3, 2, 1),
            {true, true, true, true, true, true},
            Part::board,
            {0, 0, 1, 1, 0, 0}},
           {array_of(3, 2, 1), {true, true, false, false, true, true}, Part::board, {0, 0, 1, 1}},
           {array_of(2, 2, 1), {false, false, true, true}, Part::bus, {0, 1}},
           {array_of(1, 3, 2), {true, true, true, true, true, true}, Part::bus, {0, 1, 0, 0, 1, 0}},
           {array_of(1, 2, 2), {true, false, true, false}, Part::chip, {0, 1}},
           {array_of(1, 1, 2), {false, true}, Part::block, {0}}}) {
    const FailureDomains domains(one.geometry, one.in_use);
    EXPECT_EQ(domains.part(), one.part);
    std::vector<Side> sides;
    for (uint32_t chip = 0; chip < one.in_use.size(); ++chip) {
      if (one.in_use[chip]) sides.push_back(domains.side_of(ChipId{chip}));
    }
    EXPECT_EQ(sides, one.sides_in_use);
  }
}

TEST(FailureDomains, BlocksOnOneBoardAreApartOnlyIfItIsTheOnlyBoard) {
  const Geometry two = array_of(2, 2, 2);
  const BlockId first = two.id_of({0, 0, 0, 0});
  const BlockId other_bus = two.id_of({0, 1, 0, 0});
  EXPECT_FALSE(FailureDomains(two, std::vector(8, true)).are_apart(first, other_bus));
  EXPECT_TRUE(FailureDomains(two, std::vector(8, true)).are_apart(first, two.id_of({1, 0, 0, 0})));
  EXPECT_TRUE(FailureDomains(array_of(1, 2, 2), std::vector(4, true)).are_apart(first, other_bus));
}

TEST(LostChips, AreNamedByTheLargestPartsThatAreLostWhole) {
  const Geometry geometry = array_of(2, 2, 2);
  const auto describe = [&](std::initializer_list<uint32_t> numbers) {
    std::vector<ChipId> chips;
    for (const uint32_t number : numbers) chips.push_back(ChipId{number});
    return describe_chips(geometry, chips);
  };
  EXPECT_EQ(describe({4, 5, 6, 7}), "board 1");
  EXPECT_EQ(describe({1, 3, 6}), "bus 1 of board 0, and chip 1 of bus 0 of board 1");
}

// Release 1 turned read-only when the usable bytes passed 94% of the good blocks outside the
// working set. A volume that it could write to must stay writable.
TEST(Reserve, IsSpentJustWhereReleaseOneHadIt) {
  for (const uint32_t blocks_per_chip : {13U, 64U, 1000U}) {
    const Geometry geometry = emu::tiny_profile({.blocks_per_chip = blocks_per_chip}).geometry;
    const uint64_t usable = usable_bytes(Supply::plain(geometry));
    const uint32_t working = Layout::of(geometry).working_blocks;
    uint32_t may_still_fail = 0;
    for (uint32_t good = working; good <= geometry.block_count(); ++good) {
      const uint64_t units = uint64_t{good - working} * geometry.block_bytes() / kUnitBytes;
      const bool was_spent = units * 94 / 100 * kUnitBytes < usable;
      const Reserve reserve = Reserve::of({geometry, {}, good}, usable);
      ASSERT_EQ(reserve.spent, was_spent) << good;
      if (!was_spent) {
        ASSERT_EQ(reserve.left, may_still_fail++);
      }
    }
    const Reserve fresh = Reserve::of(Supply::plain(geometry), usable);
    EXPECT_EQ(fresh.full, fresh.left);
    EXPECT_FALSE(fresh.is_low());
  }
}

}  // namespace
}  // namespace barefs::fs
