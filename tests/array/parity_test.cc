// What parity makes up for, and what it cannot.
#include <gmock/gmock.h>

#include "fs/data/extent_map.h"
#include "fs/volume/evacuate.h"
#include "fs/volume/grow.h"
#include "fs/volume/scrub.h"
#include "tests/array/parity_rig.h"

namespace barefs::fs {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

constexpr emu::TinyShape kFourBoards{
    .pages_per_block = 48, .blocks_per_chip = 24, .boards = 4, .buses = 1};

ScrubReport scrub_all(Rig& rig) {
  return must(rig.run(scrub(rig.volume(), [](auto... /*progress*/) { return true; })));
}

TEST(Parity, TwoChipsDieUnderLoadOneAfterTheOther) {
  ParityRig rig(kEightChips, 3, 50);
  for (const uint64_t bus : {1U, 2U}) {
    rig.churn(300);
    rig.kill({0, bus, 0});
    rig.churn(300);
    EXPECT_TRUE(rig.is_whole());
    rig.rebuild();
    EXPECT_EQ(rig.health().state, HealthState::ok);
    EXPECT_EQ(rig.health().lost_chips, bus);
  }
  EXPECT_TRUE(rig.check().clean());
  EXPECT_TRUE(rig.is_whole());
}

TEST(Parity, TheVolumeIsDegradedUntilTheRebuildIsDone) {
  ParityRig rig(kEightChips, 3, 70);
  rig.kill({0, 0, 0});
  rig.run(rig->probe_flash());
  EXPECT_EQ(rig.health().state, HealthState::degraded);
  EXPECT_THAT(rig.health().problems, testing::ElementsAre(HasSubstr("chip 0 of bus 0")));
  std::set<double> steps;
  for (double last = 0; rig.health().state == HealthState::degraded; rig.idle(5ms)) {
    const double percent = rig.health().rebuild.percent_done;
    ASSERT_GE(percent, std::exchange(last, percent));
    ASSERT_LT(rig.loop().now(), 60s);
    steps.insert(percent);
  }
  EXPECT_GT(steps.size(), 5U);
  EXPECT_EQ(rig.health().state, HealthState::ok);
}

TEST(Parity, ASyncSurvivesTheLossOfItsChipAtOnceAndACutAfterOneInterval) {
  for (const bool cuts : {false, true}) {
    ParityRig rig(kEightChips, 3, 10);
    const Bytes unit = noise(kUnitBytes, 2);
    copy_bytes(unit, rig.content);
    rig.write(rig.file, 0, unit);
    rig.sync(rig.file);
    rig.idle(cuts ? rig.options.commit_interval : 20ms);
    const BlockId home = rig.extents(rig.file).front().at.block;
    EXPECT_EQ(rig->core().blocks[home].role == Role::journal, !cuts);
    if (cuts) rig.cut_power();
    const BlockAddress at = rig.flash.geometry().address_of(home);
    rig.kill({at.board, at.bus, at.chip});
    if (cuts) rig.mount();
    rig.rebuild();
    EXPECT_TRUE(rig.is_whole());
    rig.remount();
    EXPECT_TRUE(rig.is_whole());
  }
}

TEST(Parity, WhatACutLeavesInTheJournalIsUnderParityWhenTheMountEnds) {
  ParityRig rig(kEightChips, 3, 10);
  rig.write(rig.file, 0, noise(kUnitBytes, 2));
  rig.sync(rig.file);
  rig.idle(20ms);
  must(rig.run(rig->core().journal.flush(rig->store().position())));
  rig.cut_power();
  rig.mount();
  EXPECT_TRUE(rig->core().blocks[rig.extents(rig.file).front().at.block].parity);
  EXPECT_EQ(rig.health().state, HealthState::ok);
}

TEST(Parity, ARottenPageIsMendedByTheReadThatFindsIt) {
  for (const bool is_text : {false, true}) {
    ParityRig rig({.blocks_per_chip = 128, .buses = 1, .chips = 1}, 4, 10);
    if (is_text) rig.write(rig.file, 0, rig.content = prose(rig.content.size(), 3));
    rig.remount();
    const Location rotten = rig.extents(rig.file).at(3).at;
    must(emu::rot_page(rig.flash, rotten.block, rotten.offset / 4096));
    EXPECT_TRUE(rig.is_whole());
    rig.idle(1s);
    EXPECT_EQ(rig->core().blocks[rotten.block].record.live_bytes, 0U);
    EXPECT_GT(rig.health().lifetime.checksum_errors, 0U);
    EXPECT_EQ(rig.health().state, HealthState::ok);
  }
}

TEST(Parity, ScrubAndFsckMendRottenDataAndRottenParity) {
  for (const bool by_fsck : {false, true}) {
    ParityRig rig(kEightChips, 3, 50);
    const Location data = rig.extents(rig.file).front().at;
    const Location other = rig.extents(rig.file).back().at;
    must(emu::rot_page(rig.flash, data.block, data.offset / 4096, 9));
    must(emu::rot_page(rig.flash, rig->core().groups.around(other.block).back(),
                       other.offset / 4096));
    if (by_fsck) {
      const mkfs::CheckReport report = rig.check(mkfs::Repair::harmless);
      EXPECT_THAT(report.describe(), HasSubstr("4 KiB of file data is damaged, and parity"));
      EXPECT_THAT(report.describe(), HasSubstr("the parity is wrong in 1 of the groups"));
      EXPECT_TRUE(report.repaired);
    } else {
      const ScrubReport report = scrub_all(rig);
      EXPECT_EQ(report.bytes_reconstructed, kUnitBytes);
      EXPECT_EQ(report.groups_with_wrong_parity, 1U);
      EXPECT_TRUE(report.damaged.empty());
    }
    EXPECT_EQ(rig.check().describe(), "");
    EXPECT_TRUE(rig.is_whole());
  }
}

TEST(Parity, TwoLossesInAGroupGiveTheRightBytesOrEioAndNameTheFile) {
  ParityRig rig(kEightChips, 3, 30);
  const GroupBlocks group = rig->core().groups.around(rig.extents(rig.file).front().at.block);
  const uint64_t doomed = rig->core().blocks[group[0]].record.live_bytes +
                          rig->core().blocks[group[1]].record.live_bytes;
  rig.kill(group[0]);
  rig.kill(group[1]);
  for (int pass = 0; pass < 2; ++pass) {  // Before and after the cleaner has been by.
    uint64_t lost = 0;
    for (uint64_t offset = 0; offset < rig.content.size(); offset += kUnitBytes) {
      const Result<Bytes> unit = rig.read(rig.file, offset, kUnitBytes);
      if (error_code(unit) == EIO) {
        lost += kUnitBytes;
      } else {
        ASSERT_EQ(text_of(must(unit)), text_of(rig.content).substr(offset, kUnitBytes));
      }
    }
    EXPECT_EQ(lost, doomed);
    const ScrubReport report = scrub_all(rig);
    ASSERT_EQ(report.damaged.size(), 1U);
    EXPECT_EQ(report.damaged.front().path, "/file");
  }
}

// The first volume is rebuilt on the three boards that are left. The second is too full for that.
TEST(Parity, EachBoardInTurnDiesIsReplacedAndIsTakenInAgain) {
  for (const uint64_t percent : {40U, 99U}) {
    ParityRig rig(kFourBoards, 3, percent);
    const uint64_t usable = rig->super().usable_bytes;
    for (uint32_t board = 0; board < 4; ++board) {
      SCOPED_TRACE(fmt::format("{}% full, board {}", percent, board));
      rig.churn(100);
      EXPECT_EQ(rig.health().data_survives, Part::board);
      rig.kill({board});
      rig.rebuild();
      EXPECT_EQ(rig.health().state, percent < 50 ? HealthState::ok : HealthState::failing);
      EXPECT_TRUE(rig.is_whole());
      rig.unmount();
      must(emu::wipe_board(rig.flash, board));
      rig.mount();
      ASSERT_TRUE(is_ok(rig.run(readmit_board(rig.volume(), board))));
      rig.idle(30ms);
      rig.cut_power();
      rig.mount();
      rig.rebuild();
      EXPECT_THAT(rig.health().problems, testing::IsEmpty());
      EXPECT_EQ(rig->super().usable_bytes, usable);
    }
    EXPECT_TRUE(rig.check().clean());
    EXPECT_TRUE(rig.is_whole());
  }
}

TEST(Parity, GrowingSpreadsTheGroupsOverTheBoards) {
  ParityRig rig(kEightChips, 2, 95);
  must(rig.emulator().add_boards(2));
  must(rig.run(grow(rig.volume())));
  EXPECT_EQ(rig.health().state, HealthState::warning);
  rig.rebuild();
  EXPECT_EQ(rig.health().state, HealthState::ok);
  rig.kill({0});
  EXPECT_TRUE(rig.is_whole());
}

TEST(Parity, EvacuatingKeepsWhatProtectionTheBoardsAllow) {
  ParityRig rig(kFourBoards, 2, 55);
  rig.churn(1000);
  ASSERT_TRUE(is_ok(rig.run(evacuate(rig.volume(), 1, nullptr))));
  rig.rebuild();
  EXPECT_EQ(rig.health().data_survives, Part::board);
  rig.kill({1});
  rig.kill({2});
  EXPECT_TRUE(rig.is_whole());
}

TEST(Parity, AReadGoesAroundAnErase) {
  std::map<bool, Nanos> taken;
  for (const bool reads_around : {false, true}) {
    ParityRig rig(kEightChips, 3, 10);
    rig.options.read_around = reads_around;
    rig.remount();
    const Extent extent = rig.extents(rig.file).front();
    rig.idle(1s);
    Core& core = rig->core();
    BlockId neighbour{};
    for (const BlockId block : core.blocks.ids()) {
      const Geometry& geometry = rig.flash.geometry();
      if (core.blocks[block].role == Role::free &&
          geometry.chip_of(block) == geometry.chip_of(extent.at.block))
        neighbour = block;
    }
    const Task<FlashOutcome> erase = core.flash.erase(neighbour, CellMode::native);
    const Nanos start = rig.loop().now();
    EXPECT_EQ(text_of(must(rig.read(rig.file, 0, kUnitBytes))),
              text_of(rig.content).substr(0, kUnitBytes));
    taken[reads_around] = rig.loop().now() - start;
    rig.idle(1s);
  }
  EXPECT_LT(5 * taken[true], taken[false]);
}

}  // namespace
}  // namespace barefs::fs
