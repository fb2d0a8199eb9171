// What files that live in the index are charged.
#include <gtest/gtest.h>

#include "mkfs/check/check.h"
#include "tests/rig/rig.h"
#include "tests/support/results.h"

namespace barefs::fs {
namespace {

class SmallFiles : public testing::Test {
 protected:
  // The same before and after the data has left the write buffer.
  uint64_t used_since_start() {
    const uint64_t promised = rig.run(rig->space()).used_bytes;
    must(rig.run(rig->sync()));
    EXPECT_EQ(rig.run(rig->space()).used_bytes, promised);
    return promised - used_at_start;
  }

  Result<size_t> try_write(uint64_t offset, size_t size) {
    const Bytes bytes = noise(size, offset);
    return rig.run(rig->data().write(file, offset, bytes));
  }

  // Leaves less than a unit.
  void fill_volume() {
    const InodeId ballast = rig.create("ballast");
    const uint64_t rest = rig->store().available_bytes() / kUnitBytes * kUnitBytes;
    must(rig.run(rig->ranges().allocate(ballast, AllocateMode::reserve, 0, rest, false)));
    for (int name = 0;; ++name) {
      const NewInode empty{.mode = S_IFREG};
      if (!rig.run(rig->names().create(kRootInode, std::to_string(name), empty))) break;
    }
  }

  void TearDown() override {
    rig.unmount();
    rig.power_on();
    const auto report = must(rig.run(mkfs::check(rig.loop(), rig.emulator().device())));
    EXPECT_TRUE(report.clean()) << report.describe();
  }

  Rig rig;
  InodeId file = rig.create("file");
  uint64_t used_at_start = rig.run(rig->space()).used_bytes;
};

TEST_F(SmallFiles, AreChargedByTheirSizeUntilTheyLeaveTheIndex) {
  must(try_write(0, 40));
  EXPECT_EQ(used_since_start(), 168);
  must(try_write(40, 984));
  EXPECT_EQ(used_since_start(), 3120);
  must(rig.run(rig->ranges().truncate(file, 10)));
  EXPECT_EQ(used_since_start(), 78);
  must(try_write(10, 1015));
  EXPECT_EQ(used_since_start(), 4096);
  must(rig.run(rig->ranges().truncate(file, 0)));
  EXPECT_EQ(used_since_start(), 0);
}

TEST_F(SmallFiles, PayInFullIfTheyGrowWhileTheyAreDirty) {
  must(try_write(0, 40));
  must(try_write(kMiB, 1));
  EXPECT_EQ(used_since_start(), 8192);
}

TEST_F(SmallFiles, GainOnlyAHoleWhenTheyAreTruncatedUpwards) {
  must(try_write(0, 40));
  must(rig.run(rig->ranges().truncate(file, kMiB)));
  EXPECT_EQ(used_since_start(), 168);
}

TEST_F(SmallFiles, CanBeOverwrittenButNotExtendedOnAFullVolume) {
  must(try_write(0, 40));
  fill_volume();
  EXPECT_EQ(try_write(0, 40), 40);
  must(rig.run(rig->sync()));
  EXPECT_EQ(try_write(10, 30), 30);
  EXPECT_EQ(try_write(40, 900).error().code, ENOSPC);
}

TEST_F(SmallFiles, KeepWhatFallocateHasReserved) {
  must(try_write(0, 40));
  must(rig.run(rig->ranges().allocate(file, AllocateMode::reserve, 0, 4096, true)));
  EXPECT_EQ(used_since_start(), 4096);
  must(try_write(0, 50));
  EXPECT_EQ(used_since_start(), 4096);
  fill_volume();
  EXPECT_EQ(try_write(0, 4096), 4096);
}

TEST_F(SmallFiles, CostAWholeUnitOnAVolumeWithoutTheFeature) {
  must(rig.run(
      rig->store().change_superblock([](Superblock& super) { super.features.read_only = 0; })));
  must(try_write(0, 40));
  EXPECT_EQ(used_since_start(), 4096);
}

}  // namespace
}  // namespace barefs::fs
