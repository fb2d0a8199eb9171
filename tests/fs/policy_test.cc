// The pure policies, as tables from figures to decisions.
#include <gtest/gtest.h>

#include "device-emu/tiny_profile.h"
#include "fs/policy/checkpoints.h"
#include "fs/policy/memory.h"
#include "fs/policy/placement.h"
#include "fs/policy/stream_shares.h"
#include "fs/policy/victims.h"

namespace barefs::fs {
namespace {

// Its floors are 13 for the cleaner, and 19 for writers.
BlockBudget budget_with(uint32_t free) {
  return {.total = 1024, .free = free, .spare = 200, .checkpoint_reserve = 10};
}

TEST(Reserves, EachTakerStopsAtItsOwnFloor) {
  struct Row {
    uint32_t free;
    bool writer, sync_of_two_blocks, journal_loan, journal_share, recap;
    uint32_t victims, victims_while_one_is_released;
  };
  for (const Row& row :
       {Row{100, true, true, true, true, true, 8, 8}, Row{22, true, true, true, true, true, 8, 8},
        Row{21, true, false, true, true, true, 8, 8}, Row{20, true, false, true, true, true, 7, 7},
        Row{19, false, false, false, true, true, 6, 6},
        Row{14, false, false, false, true, true, 1, 1},
        Row{13, false, false, false, false, true, 1, 0},
        Row{11, false, false, false, false, false, 1, 0},
        Row{0, false, false, false, false, false, 1, 0}}) {
    SCOPED_TRACE(row.free);
    const BlockBudget budget = budget_with(row.free);
    EXPECT_EQ(budget.admits(Claim::user), row.writer);
    EXPECT_EQ(budget.has_room_for_sync(2), row.sync_of_two_blocks);
    EXPECT_EQ(budget.has_room_for_journal(true), row.journal_loan);
    EXPECT_EQ(budget.has_room_for_journal(false), row.journal_share);
    EXPECT_EQ(budget.has_room_for_recap(), row.recap);
    EXPECT_EQ(budget.victims_affordable(0), row.victims);
    EXPECT_EQ(budget.victims_affordable(1), row.victims_while_one_is_released);
    EXPECT_EQ(budget.has_room(Claim::system), row.free > 0);
  }
}

TEST(Reserves, NobodyWaitsForACleanerThatHasNothingToClean) {
  BlockBudget budget = budget_with(5);
  budget.cleaner_is_stalled = true;
  EXPECT_TRUE(budget.admits(Claim::user));
  EXPECT_FALSE(budget.has_room(Claim::user));
}

TEST(Reserves, ALargeTransactionLeavesTheCheckpointItsBlocks) {
  for (const auto& [free, most] : {std::pair(100U, 87U), {20U, 7U}, {5U, 7U}}) {
    EXPECT_TRUE(budget_with(free).has_room_for_transaction(most)) << free;
    EXPECT_FALSE(budget_with(free).has_room_for_transaction(most + 1)) << free;
  }
}

TEST(Reserves, ACheckpointNeedsBlocksForBothCopiesAndItsLanes) {
  struct Row {
    uint64_t bytes, taken;
    uint32_t blocks;
  };
  for (const Row& row : {Row{0, 0, 4}, Row{400, 0, 4}, Row{500, 0, 6}, Row{8000, 0, 22},
                         Row{8000, 5, 17}, Row{8000, 100, 4}}) {
    EXPECT_EQ(blocks_for_checkpoint(row.bytes, 1000, 2, row.taken), row.blocks) << row.bytes;
  }
}

TEST(Checkpoints, PayWhenTheJournalsBlocksCostTheCleanerMore) {
  struct Row {
    uint32_t free;
    uint64_t held, cost;
    bool pays;
  };
  for (const Row& row : {Row{100, 20, 1, false}, Row{100, 21, 1, true}, Row{100, 50, 100, false},
                         Row{100, 51, 100, true}, Row{19, 3, 6, false}, Row{19, 4, 6, true},
                         Row{12, 2, 100, true}, Row{12, 1, 1, false}}) {
    EXPECT_EQ(checkpoint_pays(budget_with(row.free), row.held, row.cost), row.pays)
        << row.free << " free, " << row.held << " held";
  }
}

Topology topology_of(const emu::TinyShape& shape) {
  const Geometry geometry = emu::tiny_profile(shape).geometry;
  return {.geometry = geometry, .layout = Layout::of(geometry)};
}

TEST(Placement, StripesNarrowWithTheSpareBlocksAndTheDevicesLimit) {
  struct Row {
    uint32_t page_bytes, open_block_limit, spare, width;
  };
  for (const Row& row : {Row{8192, 0, 1000, 64}, Row{8192, 0, 200, 20}, Row{8192, 0, 0, 2},
                         Row{4096, 0, 0, 1}, Row{4096, 18, 1000, 4}, Row{8192, 13, 1000, 1}}) {
    const Topology topology =
        topology_of({.page_bytes = row.page_bytes, .open_block_limit = row.open_block_limit});
    EXPECT_EQ(stripe_width(topology, 64, row.spare), row.width) << row.spare;
  }
}

TEST(Placement, OnceBlocksAreDearLanesOpenOnlyForABacklog) {
  struct Row {
    uint32_t free;
    uint64_t backlog_kib;
    uint32_t lanes;
  };
  for (const Row& row : {Row{513, 0, 64}, Row{512, 0, 16}, Row{512, 1920, 40}, Row{512, 9999, 64},
                         Row{22, 9999, 64}, Row{21, 9999, 8}}) {
    EXPECT_EQ(lanes_wanted(64, row.backlog_kib * kKiB, budget_with(row.free), {.journal_batch = 4}),
              row.lanes)
        << row.free;
  }
}

TEST(Placement, ABurstWidensItsStripeWhileFreeBlocksLast) {
  struct Row {
    uint32_t free, open;
    uint64_t backlog_kib;
    uint32_t lanes;
  };
  const Topology topology = topology_of({.page_bytes = 8192});
  for (const Row& row :
       {Row{100, 20, 9999, 50}, Row{100, 20, 1920, 40}, Row{100, 20, 0, 0}, Row{100, 59, 9999, 50},
        Row{100, 60, 9999, 0}, Row{30, 20, 9999, 50}, Row{29, 20, 9999, 0}}) {
    BlockBudget budget = budget_with(row.free);
    budget.open = row.open;
    EXPECT_EQ(lanes_for_burst(topology, 64, row.backlog_kib * kKiB, budget), row.lanes)
        << row.free << " free, " << row.open << " open";
  }
  EXPECT_EQ(lanes_for_burst(topology, 64, 9999 * kKiB, {.total = 256, .free = 200, .spare = 200}),
            25U);
}

TEST(Placement, LanesRankFromAnOpenBurstToAChipThatServesSyncs) {
  const std::vector<LaneFigures> best_first{
      {.chip_load = 30, .is_exposed = true},
      {},
      {.chip_load = 30, .queued_bytes = 48 * kKiB, .is_exposed = true},
      {.chip_is_hot = true},
      {.is_exposed = true, .chip_serves_syncs = true}};
  for (size_t i = 1; i < best_first.size(); ++i) {
    EXPECT_LT(lane_cost(best_first[i - 1]), lane_cost(best_first[i])) << i;
  }
}

TEST(Placement, ChipsRankFromAnIdleOneToAForbiddenOne) {
  const std::vector<ChipFigures> best_first{{},
                                            {.queued_erases = 2},
                                            {.own_blocks = 1},
                                            {.serves_syncs = true},

                                            {.is_hot = true},
                                            {.is_on_short_side = true},
                                            {.is_forbidden = true}};
  for (size_t i = 1; i < best_first.size(); ++i) {
    EXPECT_LT(chip_cost(best_first[i - 1]), chip_cost(best_first[i])) << i;
  }
}

TEST(Placement, AWriteIsPaddedOnlyIfItMustBeOrThatCheaplySavesAPage) {
  struct Row {
    Packing packing;
    uint32_t lane_end, size, start;
  };
  for (const Row& row :
       {Row{{.page_aligned = true}, 100, 8192, 8192}, Row{{}, 8000, 4000, 8000},
        Row{{.most_padding = 192}, 8000, 4000, 8192}, Row{{.most_padding = 191}, 8000, 4000, 8000},
        Row{{.most_padding = 8192}, 4000, 4000, 4000}}) {
    EXPECT_EQ(start_in_lane(row.packing, row.lane_end, row.size, 8192), row.start) << row.lane_end;
  }
}

TEST(Placement, AKindOfWriteKeepsItsLastLane) {
  EXPECT_FALSE(may_take_over_lane(0, 1, 1000));
  EXPECT_TRUE(may_take_over_lane(0, 2, 0));
  EXPECT_FALSE(may_take_over_lane(4, 4, 7));
  EXPECT_TRUE(may_take_over_lane(4, 4, 8));
}

TEST(Placement, TheCleanerStopsAligningWhereLanesAreShared) {
  const Topology small_pages = topology_of({.page_bytes = 4096});
  const uint32_t limit = small_pages.geometry.block_bytes() / 64;
  EXPECT_TRUE(cleaner_may_align(small_pages, limit - 1));
  EXPECT_FALSE(cleaner_may_align(small_pages, limit));
  EXPECT_TRUE(cleaner_may_align(topology_of({.page_bytes = 8192}), 100 * limit));
}

TEST(Placement, StreamsShareAboutOneLaneForEachDieOnceBlocksAreDear) {
  EXPECT_EQ(lanes_beside_others(64, 0, {.total = 2048, .free = 60, .open = 79}), UINT32_MAX);
  EXPECT_EQ(lanes_beside_others(64, 0, {.total = 2048, .free = 60, .open = 80}), 8U);
  EXPECT_EQ(lanes_beside_others(64, 0, {.total = 2048, .free = 1500, .open = 200}), UINT32_MAX);
}

TEST(Placement, ABusyStreamGetsItsShareOfLanesThoughOthersHoldThemAll) {
  StreamShares shares;
  for (int write = 0; write < 1000; ++write) shares.note_write(Stream::cold, kMiB);
  for (int write = 0; write < 100; ++write) {
    shares.note_write(Stream::warm, 768 * kKiB);
    shares.note_write(Stream::hot, 256 * kKiB);
  }
  const BlockBudget budget{.total = 2048, .free = 60, .open = 80};
  EXPECT_EQ(lanes_beside_others(64, shares.of(Stream::warm), budget), 59U);
  EXPECT_EQ(lanes_beside_others(64, shares.of(Stream::hot), budget), 19U);
  EXPECT_EQ(lanes_beside_others(64, shares.of(Stream::cold), budget), 8U);
}

// Each place has been overwritten three times on average.
PlaceFigures overwritten(uint32_t times) { return {times, 300'000, 100'000}; }

TEST(Lifetimes, SortOnlyBriefDataWhileOverwritesAreUniform) {
  LifetimeSorter sorter;
  for (uint32_t i = 0; i < 50'000; ++i) sorter.stream_for_overwrite(overwritten(i % 10));
  EXPECT_EQ(sorter.stream_for_overwrite(overwritten(100)), Stream::brief);
  EXPECT_EQ(sorter.stream_for_overwrite(overwritten(20)), Stream::warm);
  EXPECT_EQ(sorter.stream_for_move(overwritten(20), 0), Stream::cold);
}

TEST(Lifetimes, SortByCountAndByAgeOnceOverwritesAreSkewed) {
  LifetimeSorter sorter;
  for (uint32_t i = 0; i < 50'000; ++i) sorter.stream_for_overwrite(overwritten(i % 20));
  EXPECT_EQ(sorter.stream_for_overwrite(overwritten(20)), Stream::hot);
  EXPECT_EQ(sorter.stream_for_overwrite(overwritten(1)), Stream::warm);
  const std::vector<std::tuple<uint32_t, double, Stream>> moves{{100, 0, Stream::hot},
                                                                {3, 0, Stream::warm},
                                                                {1, 0, Stream::cold},
                                                                {100, 2, Stream::warm},
                                                                {100, 8, Stream::cold}};
  for (const auto& [times, age, stream] : moves) {
    EXPECT_EQ(sorter.stream_for_move(overwritten(times), age), stream) << times << " " << age;
  }
}

TEST(Lifetimes, HoldOnlyThePlacesThatTakeALargeShareOfTheOverwrites) {
  EXPECT_TRUE(is_worth_holding(overwritten(25), 1024));
  EXPECT_FALSE(is_worth_holding(overwritten(24), 1024));
  EXPECT_FALSE(is_worth_holding({1, 1, 100'000}, 1024));
}

void expect_best_first(std::string_view policy, const std::vector<VictimFigures>& blocks) {
  const auto score = victim_policy_named(policy)->score;
  for (size_t i = 1; i < blocks.size(); ++i) {
    EXPECT_GT(score(blocks[i - 1]), score(blocks[i])) << policy << " " << i;
  }
}

TEST(Victims, EachPolicyHasItsOwnOrder) {
  const VictimFigures old{1000, 500, 100};
  const VictimFigures young{1000, 200, 10};
  const VictimFigures full{1000, 1000, 100};
  const VictimFigures dying{1000, 100, 100, true};
  expect_best_first("default", {old, young, full, dying, {1000, 500, 0, true}});
  expect_best_first("cost-benefit", {dying, old, young, full});
  expect_best_first("greedy", {dying, young, old, full});
  EXPECT_EQ(victim_policy_named("fifo"), nullptr);
}

TEST(Memory, SharesStayWithinTheBoundWhichFollowsTheVolume) {
  for (const auto& [blocks, default_mib] :
       {std::pair{128U, 12U}, {512U, 60U}, {4096U, 187U}, {262'144U, 202U}}) {
    const Geometry geometry{.blocks_per_chip = blocks, .pages_per_block = 256, .page_bytes = 8192};
    EXPECT_EQ(MemoryShares::of({}, geometry).total / kMiB, default_mib);
    for (const uint64_t bound : {least_memory_bytes(geometry), 64 * kMiB, 4 * kGiB}) {
      const MemoryShares shares = MemoryShares::of({.memory_bytes = bound}, geometry);
      EXPECT_LT(shares.data + shares.overwrite_counts + shares.node_cache + 2 * shares.memtable,
                bound);
      EXPECT_GE(shares.data, kMiB);
    }
    EXPECT_FALSE(check_memory_bound({.memory_bytes = least_memory_bytes(geometry) - 1}, geometry));
  }
}

}  // namespace
}  // namespace barefs::fs
