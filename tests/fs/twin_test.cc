// A page that is written twice, as InnoDB does, is programmed once.
#include "fs/data/extent_map.h"
#include "mkfs/check/check.h"
#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

using namespace std::chrono_literals;

constexpr uint64_t kDatabasePage = 16 * kKiB;
constexpr uint64_t kBatchBytes = 8 * kDatabasePage;

// The parameter says whether the pages compress.
class Twins : public testing::TestWithParam<bool> {
 protected:
  Twins() {
    rig_.write(staging_, 0, noise(kBatchBytes, 0));
    rig_.sync(staging_);
    write_twice(1);  // This one only sets the feature bit.
    rig_.idle(100ms);
  }

  static Bytes batch(uint64_t seed) { return (GetParam() ? prose : noise)(kBatchBytes, seed); }

  void stage(const Bytes& bytes) {
    rig_.write(staging_, 0, bytes);
    rig_.sync(staging_);
  }

  // Returns the pages that the flash programmed for it.
  uint64_t write_pages(InodeId file, ByteView bytes) {
    const uint64_t before = rig_.traffic().pages_programmed;
    for (uint64_t at = 0; at < bytes.size(); at += kDatabasePage) {
      rig_.write(file, at, bytes.subspan(at, kDatabasePage));
    }
    rig_.sync(file);
    return rig_.traffic().pages_programmed - before;
  }

  uint64_t write_twice(uint64_t seed) {
    stage(batch(seed));
    return write_pages(table_, batch(seed));
  }

  uint64_t spared() { return rig_->stats().bytes_deduplicated; }

  mkfs::CheckReport check(mkfs::Repair repair = mkfs::Repair::none) {
    rig_.unmount();
    rig_.power_on();
    mkfs::CheckReport report =
        must(rig_.run(mkfs::check(rig_.loop(), rig_.emulator().device(), {.repair = repair})));
    rig_.mount();
    return report;
  }

  // As the cleaner does, after a remount has closed the blocks.
  void empty_the_tables_blocks() {
    rig_.remount();
    for (const Extent& extent : rig_.extents(table_)) {
      rig_->core().blocks.report_weak(extent.at.block);
    }
    rig_.idle(1s);
    EXPECT_GT(rig_->stats().cleaner.blocks_rescued, 0U);
    EXPECT_FALSE(rig_->stats().read_only_reason);
  }

  Rig rig_{must(emu::make_profile({.profile = "minflash", .size = "1G"}))};
  InodeId staging_ = rig_.create("doublewrite");
  InodeId table_ = rig_.create("table");
};

TEST_P(Twins, CostOnlyAFrameAndSurviveACut) {
  EXPECT_EQ(write_twice(2), 1U);
  EXPECT_EQ(spared(), kBatchBytes);
  rig_.cut_power();
  rig_.mount();
  EXPECT_TRUE(rig_.contents(table_) == batch(2));
  EXPECT_TRUE(check().clean());
}

TEST_P(Twins, AreBothMovedByTheCleaner) {
  write_twice(2);
  empty_the_tables_blocks();
  EXPECT_TRUE(rig_.contents(table_) == batch(2));
  EXPECT_TRUE(rig_.contents(staging_) == batch(2));
  EXPECT_TRUE(check().clean());
}

TEST_P(Twins, OutliveTheirOriginal) {
  write_twice(2);
  rig_.remove("doublewrite");
  empty_the_tables_blocks();
  EXPECT_TRUE(rig_.contents(table_) == batch(2));
}

TEST_P(Twins, GetBothOwnersBackFromARepair) {
  write_twice(2);
  const Location at = rig_.extents(table_).front().at;
  must(rig_.run(rig_->store().run<void>(Access::change, [at](Transaction& tx) {
    tx.erase(owner_key(at.block, at.offset));
    return Result<>();
  })));
  EXPECT_FALSE(check(mkfs::Repair::harmless).clean());
  EXPECT_TRUE(check().clean());
  empty_the_tables_blocks();
  EXPECT_TRUE(rig_.contents(table_) == batch(2));
  EXPECT_TRUE(rig_.contents(staging_) == batch(2));
}

TEST_P(Twins, NeedEveryByteToMatch) {
  Bytes bytes = batch(2);
  stage(bytes);
  for (size_t end = kDatabasePage; end <= kBatchBytes; end += kDatabasePage) ++bytes[end - 1];
  write_pages(table_, bytes);
  EXPECT_EQ(spared(), 0U);
  EXPECT_TRUE(rig_.contents(table_) == bytes);
}

TEST_P(Twins, AreNotMadeOfDataThatIsGone) {
  stage(batch(2));
  stage(batch(3));
  write_pages(table_, batch(2));
  EXPECT_EQ(spared(), 0U);
  EXPECT_TRUE(rig_.contents(table_) == batch(2));
}

TEST_P(Twins, AreNotMadeOfAnotherUsersData) {
  const NewInode foreign{.mode = S_IFREG | 0600, .uid = 1000};
  const InodeId file = must(rig_.run(rig_->names().create(kRootInode, "foreign", foreign))).id;
  stage(batch(2));
  write_pages(file, batch(2));
  EXPECT_EQ(spared(), 0U);
}

INSTANTIATE_TEST_SUITE_P(Compressed, Twins, testing::Bool());

TEST(TwinsFeature, IsSetOnlyOnceAPageIsWrittenTwiceAndNeverWithTheOptionOff) {
  for (const bool deduplicate : {false, true}) {
    Rig rig(must(emu::make_profile({.profile = "minflash", .size = "1G"})),
            {.deduplicate = deduplicate});
    const InodeId file = rig.create("file");
    for (const uint64_t seed : {1U, 2U}) {
      rig.write(file, 0, noise(kDatabasePage, seed));
      must(rig.run(rig->sync()));
    }
    EXPECT_FALSE(rig->super().features.has_twins());
    rig.write(file, kDatabasePage, noise(kDatabasePage, 2));
    rig.remount();
    EXPECT_EQ(rig->super().features.has_twins(), deduplicate);
  }
}

}  // namespace
}  // namespace barefs::fs
