#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <set>

#include "base/random.h"
#include "device-emu/damage.h"
#include "device-emu/tiny_profile.h"
#include "tests/ftl/rig.h"
#include "tests/support/quiet_log.h"
#include "tests/support/results.h"

namespace barefs::ftl {
namespace {

using namespace std::chrono_literals;

constexpr MountSettings kLittleMemory{.memory_bytes = 128 * kKiB};

class FtlDisk : public testing::Test {
 protected:
  void start(double share, const MountSettings& settings = kLittleMemory) {
    rig.format_disk(share);
    rig.mount(settings);
    rig.write(0, rig.units(), 1);
    rig.flush();
  }

  void overwrite(uint32_t span, uint32_t count) {
    for (uint32_t i = 0; i < count; ++i) rig.write(static_cast<Unit>(random.below(span)), 1, 1);
  }

  uint32_t count_sectors_with(std::optional<uint64_t> version) {
    uint32_t count = 0;
    for (Unit unit = 0; unit < rig.units(); ++unit)
      count += rig.version_of(unit) == version ? 1U : 0U;
    return count;
  }

  void remount() {
    rig.unmount();
    rig.mount(kLittleMemory);
  }

  QuietLog quiet;
  Random random{1};
  emu::MemoryStore store{emu::tiny_profile({.page_bytes = 8192, .blocks_per_chip = 32})};
  Rig rig{store};
};

TEST_F(FtlDisk, BlankFlashIsNotMounted) {
  EXPECT_EQ(error_code(rig.loop.run(Disk::mount(rig.flash))), ENODATA);
  EXPECT_EQ(rig.emulator.changes(), 0);
}

TEST_F(FtlDisk, ASizeThatDoesNotFitIsRefusedBeforeAnythingIsWritten) {
  const uint32_t most = must(most_units(rig.flash.geometry(), 0, false));
  EXPECT_EQ(error_code(rig.loop.run(format(rig.flash, {most + 1}, 1))), EINVAL);
  EXPECT_EQ(rig.emulator.changes(), 0);
}

TEST_F(FtlDisk, PartsOfSectorsAndSectorsPastTheEndAreRefused) {
  start(0.5);
  Bytes sector(kUnitBytes);
  EXPECT_EQ(error_code(rig.loop.run(rig.disk->read(512, sector))), EINVAL);
  EXPECT_EQ(error_code(rig.loop.run(rig.disk->write(rig.disk->size_bytes(), sector))), EINVAL);
  EXPECT_EQ(error_code(rig.disk->discard(kUnitBytes, 0 - uint64_t{kUnitBytes})), EINVAL);
}

TEST_F(FtlDisk, TheLargestDiskCanBeOverwrittenForEver) {
  start(1.0);
  for (int round = 0; round < 2000; ++round) {
    overwrite(rig.units(), 5);
    rig.flush();
  }
  remount();
  EXPECT_EQ(count_sectors_with(1), rig.units());
}

TEST_F(FtlDisk, DiscardedSectorsReadAsZerosAndAreNotMoved) {
  start(0.9);
  const uint32_t kept = 100;
  must(rig.disk->discard(kept * kUnitBytes, rig.disk->size_bytes() - kept * kUnitBytes));
  overwrite(kept, 3 * rig.units());
  EXPECT_LT(rig.disk->stats().bytes_moved, 10 * kUnitBytes);
  remount();
  EXPECT_EQ(count_sectors_with(0), rig.units() - kept);
  EXPECT_EQ(rig.disk->stats().mapped_bytes, kept * kUnitBytes);
}

TEST_F(FtlDisk, AMountThatOnlyReadsWritesNothing) {
  start(0.5);
  rig.unmount();
  const uint64_t changes = rig.emulator.changes();
  rig.mount();
  EXPECT_EQ(count_sectors_with(1), rig.units());
  rig.flush();
  rig.unmount();
  EXPECT_EQ(rig.emulator.changes(), changes);
}

TEST_F(FtlDisk, AMountAfterAnUnmountReadsTwoPagesABlock) {
  start(0.5);
  overwrite(rig.units(), 500);
  rig.unmount();
  const uint64_t before = rig.flash.traffic().pages_read;
  rig.mount();
  EXPECT_LE(rig.flash.traffic().pages_read - before, 2 * rig.flash.geometry().block_count());
}

TEST_F(FtlDisk, ANewFormatDropsTheDataAndKeepsTheWear) {
  start(0.9);
  overwrite(rig.units(), 5000);
  const double wear = rig.disk->stats().mean_erases;
  ASSERT_GT(wear, 2);
  rig.unmount();
  rig.format_disk(0.5);
  rig.mount();
  EXPECT_EQ(count_sectors_with(0), rig.units());
  EXPECT_NEAR(rig.disk->stats().mean_erases, wear, 0.2);
}

TEST_F(FtlDisk, RottedDataReadsAsAnErrorUntilItIsOverwritten) {
  start(0.9);
  rig.unmount();
  for (const uint32_t block : {10U, 20U, 30U}) must(emu::rot_page(store, BlockId{block}, 5));
  rig.mount(kLittleMemory);
  const uint32_t damaged = count_sectors_with(std::nullopt);
  ASSERT_GT(damaged, 0);
  EXPECT_LE(damaged, 6);

  // The cleaner must not launder the damage as it moves the blocks.
  for (uint32_t i = 0; i < 2 * rig.units(); ++i) {
    const auto unit = static_cast<Unit>(random.below(rig.units()));
    if (rig.version_of(unit)) rig.write(unit, 1, 1);
  }
  remount();
  EXPECT_EQ(count_sectors_with(std::nullopt), damaged);
  rig.write(0, rig.units(), 2);
  EXPECT_EQ(count_sectors_with(2), rig.units());
}

TEST_F(FtlDisk, ABlockWhoseHeaderHasRottedKeepsItsData) {
  start(0.9);
  rig.unmount();
  must(emu::rot_page(store, BlockId{10}, 0));
  rig.mount(kLittleMemory);
  EXPECT_EQ(count_sectors_with(1), rig.units());
}

TEST_F(FtlDisk, FailedBlocksAreRetiredWithoutLossAndStayRetired) {
  start(0.6);
  rig.emulator.faults().program_fail_rate = 0.001;
  rig.emulator.faults().erase_fail_rate = 0.01;
  overwrite(rig.units(), 10000);
  rig.emulator.faults() = {};
  remount();
  EXPECT_GT(rig.disk->stats().bad_blocks, 5);
  EXPECT_EQ(count_sectors_with(1), rig.units());
}

TEST_F(FtlDisk, WhenTheSpareBlocksAreSpentItTurnsReadOnlyAndCanBeRead) {
  start(0.9);
  rig.emulator.faults().erase_fail_rate = 0.05;
  Bytes sector(kUnitBytes);
  Result<> written;
  for (int i = 0; i < 100000 && written; ++i) {
    const auto unit = static_cast<Unit>(random.below(rig.units()));
    fill_sector(unit, 1, sector);
    written = rig.loop.run(rig.disk->write(uint64_t{unit} * kUnitBytes, sector));
  }
  ASSERT_EQ(error_code(written), ENOSPC);
  EXPECT_EQ(error_code(rig.loop.run(rig.disk->flush())), ENOSPC);
  rig.loop.run(rig.flash.drain());
  rig.mount(kLittleMemory);
  EXPECT_EQ(count_sectors_with(1), rig.units());
}

TEST_F(FtlDisk, ColdDataDoesNotKeepItsBlocksFromWearing) {
  start(0.7);
  while (rig.disk->stats().mean_erases < 100) {
    for (int i = 0; i < 100; ++i) {
      rig.write(0, 30, 1);
      rig.flush();
    }
  }
  const DiskStats stats = rig.disk->stats();
  EXPECT_LT(stats.most_erases, 1.2 * stats.mean_erases);
  EXPECT_EQ(count_sectors_with(1), rig.units());
}

TEST_F(FtlDisk, CostBenefitCleaningMovesLessThanGreedyWhenSomeDataIsHot) {
  const auto bytes_moved_by = [this](Cleaning policy) {
    start(0.95, {.cleaning = policy, .memory_bytes = kLittleMemory.memory_bytes});
    for (uint32_t i = 0; i < 8 * rig.units(); ++i) {
      overwrite(random.chance(0.95) ? rig.units() / 20 : rig.units(), 1);
    }
    const uint64_t moved = rig.disk->stats().bytes_moved;
    rig.unmount();
    return moved;
  };
  EXPECT_LT(bytes_moved_by(Cleaning::cost_benefit), bytes_moved_by(Cleaning::greedy));
}

TEST_F(FtlDisk, ASeedReplaysExactly) {
  const auto run_once = [] {
    emu::MemoryStore own_store(emu::tiny_profile());
    Rig own(own_store);
    own.format_disk(0.9);
    own.mount({.allocation = Allocation::random, .memory_bytes = kLittleMemory.memory_bytes});
    Random chance(7);
    for (int i = 0; i < 10000; ++i) own.write(static_cast<Unit>(chance.below(own.units())), 1, 1);
    own.unmount();
    return std::pair(own.loop.now(), own.emulator.changes());
  };
  EXPECT_EQ(run_once(), run_once());
}

TEST(FtlAllocation, ChannelFirstSpreadsAShortWriteOverTheBusesAndWayFirstDoesNot) {
  const auto buses_used_by = [](Allocation allocation) {
    emu::MemoryStore store(emu::tiny_profile({.page_bytes = 8192, .buses = 4, .chips = 4}));
    Rig rig(store);
    rig.format_disk(0.5);
    rig.mount({.allocation = allocation});
    rig.write(0, 1, 1);
    rig.flush();
    rig.loop.run(rig.flash.drain());
    rig.write(0, 11, 1);
    rig.flush();
    std::set<uint32_t> buses;
    for (uint32_t number = 0; number < store.geometry().block_count(); ++number) {
      const BlockId block{number};
      if (store.record(block).programmed > 1) buses.insert(store.geometry().address_of(block).bus);
    }
    return buses.size();
  };
  EXPECT_EQ(buses_used_by(Allocation::channel_first), 4);
  EXPECT_LE(buses_used_by(Allocation::way_first), 2);
}

TEST(FtlProfiles, EveryStockProfileHoldsItsData) {
  for (const std::string_view name : emu::stock_profile_names()) {
    SCOPED_TRACE(name);
    emu::Profile profile = must(emu::make_profile({.profile = std::string(name)}));
    profile.geometry.blocks_per_chip = std::max(2U, 128 / profile.geometry.chip_count());
    emu::MemoryStore store(profile, sparse_sector_rule());
    Rig rig(store);
    rig.format_disk(0.8, profile.geometry.has_slc_mode);
    rig.mount();
    rig.write(0, 1000, 1);
    rig.write(500, 3, 2);
    rig.flush();
    rig.loop.run(rig.flash.drain());
    rig.mount();
    EXPECT_EQ(rig.version_of(502), 2);
    EXPECT_EQ(rig.version_of(999), 1);
  }
}

}  // namespace
}  // namespace barefs::ftl
