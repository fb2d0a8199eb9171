#include <set>

#include "tests/device-emu/powered_array.h"

namespace barefs::emu {
namespace {

using testing::UnorderedElementsAre;

constexpr uint64_t kCutSeeds = 40;

enum class Fate { whole, unreadable, reads_once, erased };

Fate fate_of(Store& store, PageAddress page) {
  PoweredArray array(store);
  if (array.holds(page)) return array.holds(page) ? Fate::whole : Fate::reads_once;
  return array.looks_erased(page) ? Fate::erased : Fate::unreadable;
}

// Programs `before` usable pages of the first block, and cuts power during the next unit.
MemoryStore cut_while_programming(TinyShape shape, CellMode mode, uint32_t before) {
  MemoryStore store(tiny_profile(shape));
  {
    PoweredArray array(store);
    array.client.erase(kFirstBlock, mode);
    array.program(kFirstBlock, 0, before, mode);
    array.client.fill(kFirstBlock, mode, before, before + store.geometry().program_unit_in(mode));
    array.cut_power_during_next_change();
  }
  return store;
}

TEST(PowerCut, APageInFlightEndsUpInEveryPossibleState) {
  std::set<Fate> fates;
  for (uint64_t seed = 0; seed < kCutSeeds; ++seed) {
    MemoryStore store = cut_while_programming({.seed = seed}, CellMode::native, 2);
    fates.insert(fate_of(store, {kFirstBlock, 2}));
  }
  EXPECT_THAT(fates,
              UnorderedElementsAre(Fate::whole, Fate::unreadable, Fate::reads_once, Fate::erased));
}

TEST(PowerCut, AnUpperPageDestroysItsLowerPageAndNoOther) {
  for (const uint32_t distance : {1U, 3U, 6U}) {
    for (uint32_t torn = 0; torn < 24; ++torn) {
      MemoryStore store = cut_while_programming({.pairing_distance = distance, .seed = torn},
                                                CellMode::native, torn);
      for (uint32_t page = 0; page < torn; ++page) {
        const bool is_paired = store.geometry().lower_page_of(torn) == page;
        EXPECT_EQ(fate_of(store, {kFirstBlock, page}), is_paired ? Fate::unreadable : Fate::whole);
      }
    }
  }
}

TEST(PowerCut, SlcModeAndFinishedOneShotUnitsAreSafe) {
  for (uint64_t seed = 0; seed < kCutSeeds; ++seed) {
    MemoryStore slc = cut_while_programming({.seed = seed}, CellMode::slc, 1);
    EXPECT_EQ(fate_of(slc, {kFirstBlock, 0}), Fate::whole);
    MemoryStore tlc =
        cut_while_programming({.cell_type = CellType::tlc, .seed = seed}, CellMode::native, 3);
    for (uint32_t page = 0; page < 3; ++page)
      EXPECT_EQ(fate_of(tlc, {kFirstBlock, page}), Fate::whole);
  }
}

TEST(PowerCut, AHalfErasedBlockMayLookErasedButKeepsNothingUntilItIsErasedAgain) {
  std::set<Fate> fates;
  for (uint64_t seed = 0; seed < kCutSeeds; ++seed) {
    MemoryStore store(tiny_profile({.seed = seed}));
    {
      PoweredArray array(store);
      array.program(kFirstBlock, 0, 4);
      array.client.erase(kFirstBlock);
      array.cut_power_during_next_change();
    }
    const Fate fate = fate_of(store, {});
    fates.insert(fate);
    if (fate != Fate::erased) continue;
    PoweredArray(store).program(kFirstBlock, 0, 1);
    EXPECT_EQ(fate_of(store, {}), Fate::reads_once);
    PoweredArray array(store);
    array.client.erase(kFirstBlock);
    array.program(kFirstBlock, 0, 1);
    EXPECT_EQ(fate_of(store, {}), Fate::whole);
  }
  EXPECT_EQ(fates.size(), 4U);
}

TEST(PowerCut, ATornEraseDoesNotMendAWornOutBlock) {
  for (uint64_t seed = 0; seed < kCutSeeds; ++seed) {
    MemoryStore store(tiny_profile({.seed = seed}));
    must(store.set_record(BlockId{0}, {.erases = UINT32_MAX, .worn_out = true}));
    PoweredArray array(store);
    array.client.erase(kFirstBlock);
    array.cut_power_during_next_change();
    EXPECT_TRUE(store.record(BlockId{0}) ==
                (BlockRecord{.erases = UINT32_MAX, .unstable = true, .worn_out = true}));
  }
}

TEST(PowerCut, TearsEveryChipThatIsBusyAtTheTime) {
  MemoryStore store(tiny_profile());
  PoweredArray array(store);
  const std::array<BlockAddress, 3> blocks{{{.bus = 0}, {.bus = 1}, {.chip = 1}}};
  for (const BlockAddress block : blocks) array.client.fill(block, CellMode::native, 0, 2);
  array.loop.run(array.loop.sleep_for(std::chrono::microseconds(1500)));
  array.emulator.cut_power();
  for (const BlockAddress block : blocks) EXPECT_EQ(fate_of(store, {block, 0}), Fate::unreadable);
}

TEST(PowerCut, NothingCompletesAndNoBufferIsTouchedAfterwards) {
  MemoryStore store(tiny_profile());
  PoweredArray array(store);
  array.client.fill(kFirstBlock, CellMode::native, 0, 1);
  const TagClient::Call& queued = array.client.read({});
  array.cut_power_during_next_change();
  const TagClient::Call& late = array.client.read({});
  array.loop.run(array.loop.sleep_for(std::chrono::seconds(1)));
  for (const TagClient::Call* read : {&queued, &late}) {
    EXPECT_FALSE(read->done);
    EXPECT_TRUE(all_bytes_are(0, read->bytes));
  }
}

TEST(PowerCut, AVolatileCacheLosesOnlyWhatCameAfterTheLastFlush) {
  constexpr BlockAddress kErased{.block = 1};
  std::set<Fate> unflushed_program;
  std::set<Fate> unflushed_erase;
  for (uint64_t seed = 0; seed < kCutSeeds; ++seed) {
    MemoryStore store(tiny_profile({.volatile_cache = true, .seed = seed}));
    {
      PoweredArray array(store);
      array.program(kFirstBlock, 0, 2);
      array.program(kErased, 0, 2);
      array.client.wait(array.client.flush());
      array.client.erase(kErased);
      array.program(kFirstBlock, 2, 6);
      array.emulator.cut_power();
    }
    EXPECT_EQ(fate_of(store, {kFirstBlock, 0}), Fate::whole);
    EXPECT_EQ(fate_of(store, {kFirstBlock, 1}), Fate::whole);
    unflushed_program.insert(fate_of(store, {kFirstBlock, 4}));
    unflushed_erase.insert(fate_of(store, {kErased, 0}));
  }
  EXPECT_THAT(unflushed_program, testing::IsSupersetOf({Fate::whole, Fate::erased}));
  EXPECT_THAT(unflushed_erase, UnorderedElementsAre(Fate::whole, Fate::erased));
}

}  // namespace
}  // namespace barefs::emu
