#include "fs/format/anchor.h"
#include "fs/format/extent.h"
#include "fs/format/frame.h"
#include "fs/log/frame_plan.h"
#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

TEST(Format, AnExtentHasTheBytesThatTheManualShows) {
  const Extent extent = raw_extent(0, noise(5000, 1), {BlockId{70}, CellMode::native, 8192});
  Bytes change;
  encode_change(extent.key(InodeId{2}), extent.encode(), change);
  ASSERT_EQ(change.size(), 22U);
  change.resize(14);
  EXPECT_EQ(change, (Bytes{2, 0x30, 1, 0x12, 0x11, 2, 0x88, 7, 0x46, 0x80, 0x80, 1, 0xf8, 0x18}));
}

TEST(Format, TheSlicesOfAnExtentAddUpToItsFootprint) {
  const Extent raw = raw_extent(10, noise(5 * kUnitBytes + 7, 1), {});
  const Extent frame{
      .kind = ExtentKind::zstd, .units = {10, 16}, .stored_bytes = 1001, .cluster_units = 6};
  for (const Extent& extent : {raw, frame}) {
    for (uint64_t cut = 11; cut < 16; ++cut) {
      const Extent back = extent.slice({cut, 16});
      EXPECT_EQ(extent.slice({0, cut}).footprint() + back.footprint(), extent.footprint());
      EXPECT_EQ(must(Extent::decode(back.key(kRootInode), back.encode())), back);
    }
  }
}

TEST(Format, TheLargestAnchorFitsTheSmallestPage) {
  const BlockId last{Geometry::kMaxBlocks - 1};
  const Location far{last, CellMode::slc, INT32_MAX};
  constexpr uint32_t kMany = Geometry::kMaxBlocks;
  Anchor anchor{.super = {.label = std::string(kMaxLabelBytes, 'x'),
                          .created = {INT64_MIN, 0},
                          .shape = {kMany, kMany, kMany, kMany, kMany, kMany, 3, kMany, 1}},
                .root = {{far, far}, kMaxNodeBytes},
                .journal = {.blocks = std::vector(kMaxJournalBlocks, JournalBlock{last, 0})},
                .pool = std::vector(kMaxAnchorPool, last)};
  // Only the blocks that were open at the checkpoint begin past their first page.
  for (size_t open = 0; open < 16; ++open) anchor.journal.blocks[open].first_page = 1U << 20;
  const Bytes stored = anchor.encode();
  EXPECT_LE(stored.size(), Geometry::kMinPageBytes);
  EXPECT_EQ(Anchor::decode(stored).value_or(Anchor{}).journal, anchor.journal);
}

TEST(Format, AFrameOfAnotherJournalIsNotAFrame) {
  Bytes page(8192);
  Frame{.sequence = 5, .changes = {1, 2, 3}}.encode({}, 77, page);
  EXPECT_EQ(Frame::decode(page, 77).value_or(Frame{}).changes, (Bytes{1, 2, 3}));
  EXPECT_FALSE(Frame::decode(page, 78).has_value());
}

TEST(FramePlan, OneUnitAndItsRecordsTakeTheFewestPages) {
  const auto plan = [](uint32_t page_bytes) {
    return plan_whole_frame(
        {.page_bytes = page_bytes, .room_bytes = 1U << 20, .change_bytes = 200, .intents = 1});
  };
  EXPECT_EQ(plan(8192), (FramePlan{8192, 200, 1}));
  EXPECT_EQ(plan(4096), (FramePlan{8192, 200, 1}));
  EXPECT_EQ(plan(2048), (FramePlan{6144, 200, 1}));
}

TEST(FramePlan, AnIntentNeverGoesAheadOfChanges) {
  EXPECT_EQ(plan_whole_frame(
                {.page_bytes = 8192, .room_bytes = 1U << 20, .change_bytes = 5000, .intents = 1}),
            (FramePlan{8192, 5000, 0}));
}

TEST(FramePlan, UnitsAreDetachedOnlyIfTheyDoNotFitAndThenFillTheirPages) {
  EXPECT_EQ(plan_split_frame(8192, 200, 1), (FramePlan{8192, 200, 1, 0}));
  EXPECT_EQ(plan_split_frame(8192, 5000, 1), (FramePlan{8192, 5000, 1, 1}));
  EXPECT_EQ(plan_split_frame(8192, 200, 2), (FramePlan{8192, 200, 2, 2}));
  EXPECT_EQ(plan_split_frame(8192, 200, 3), (FramePlan{8192, 200, 3, 2}));
  EXPECT_EQ(plan_split_frame(16384, 200, 3), (FramePlan{16384, 200, 3, 0}));
  EXPECT_EQ(plan_split_frame(2048, 200, 40), (FramePlan{2048, 200, 32, 32}));
  EXPECT_EQ(plan_split_frame(8192, 8120, 1), (FramePlan{8192, 8120, 0, 0}));
  EXPECT_EQ(plan_split_frame(8192, 9000, 1), (FramePlan{8192, 8136, 0, 0}));
}

TEST(Format, AFrameKeepsTheChecksumsOfItsDetachedUnits) {
  const Intent intent{.inode = InodeId{2}, .bytes = kUnitBytes};
  const Frame frame{.intents = {intent, intent, intent}, .detached = {11, 12}};
  const std::array attached{Buffer::copy_of(Bytes(kUnitBytes, 'x'))};
  Bytes page(8192);
  frame.encode(attached, 77, page);
  const Frame decoded = Frame::decode(page, 77).value_or(Frame{});
  ASSERT_EQ(decoded.intents.size(), 3U);
  EXPECT_EQ(decoded.detached, frame.detached);
  EXPECT_EQ(decoded.offset_of_unit(2, page.size()), 4096U);
  EXPECT_TRUE(all_bytes_are('x', ByteView(page).subspan(4096)));
}

}  // namespace
}  // namespace barefs::fs
