// The journal on MLC without an SLC mode: what a sync costs, and what it leaves on the flash.
#include <set>

#include "base/random.h"
#include "device-emu/damage.h"
#include "fs/log/anchor_search.h"
#include "fs/log/page_pairs.h"
#include "tests/rig/rig.h"
#include "tests/support/quiet_log.h"

namespace barefs::fs {
namespace {

using namespace std::chrono_literals;

constexpr Nanos kFastProgram = 476us;

emu::Profile board_as_built(uint32_t distance, const std::string& size = "4G",
                            std::vector<std::string> settings = {}) {
  settings.push_back(fmt::format("pairing_distance={}", distance));
  return must(emu::make_profile({.profile = "minflash-mlc", .size = size, .settings = settings}));
}

struct SyncCost {
  Nanos mean{0};
  Nanos longest{0};
  double pages = 0;
};

// Overwrites and syncs `bytes` at a time, with a pause in between.
SyncCost cost_of_syncs(Rig& rig, size_t bytes, uint32_t count, Nanos pause = 0ns) {
  const InodeId file = rig.create(fmt::format("log at {}", rig.loop().now().count()));
  const uint64_t pages_before = rig.traffic().pages_programmed;
  SyncCost cost;
  for (uint32_t i = 0; i < count; ++i) {
    const Nanos start = rig.loop().now();
    rig.write(file, i % 64 * bytes, noise(bytes, i));
    rig.sync(file);
    cost.mean += (rig.loop().now() - start) / count;
    cost.longest = std::max(cost.longest, rig.loop().now() - start);
    rig.idle(pause);
  }
  cost.pages = static_cast<double>(rig.traffic().pages_programmed - pages_before) / count;
  return cost;
}

// The programmed pages of the journal's blocks that hold `unit`.
std::vector<Location> journal_pages_with(Rig& rig, ByteView unit) {
  const Core& core = rig->core();
  std::vector<Location> found;
  for (const JournalBlock& entry : rig->core().anchors.current().journal.blocks) {
    for (uint32_t page = 0; page < rig.flash.record(entry.block).programmed; ++page) {
      Bytes bytes(core.topology.geometry.page_bytes);
      must(rig.flash.read_page(entry.block, page, bytes));
      if (text_of(bytes).find(text_of(unit)) == std::string_view::npos) continue;
      found.push_back({entry.block, CellMode::native, page * core.topology.geometry.page_bytes});
    }
  }
  return found;
}

Features stored_features(Rig& rig) {
  rig.power_on();
  FlashQueue flash(rig.loop(), rig.emulator().device());
  return must(rig.run(find_anchors(flash))).newest.value_or(Anchor{}).super.features;
}

class PairedJournal : public testing::TestWithParam<uint32_t> {};

TEST_P(PairedJournal, AStreamOfSmallSyncsTakesOneFastProgramAndTwoPagesEach) {
  for (const Nanos pause : {0us, 120us, 1000us}) {
    Rig rig(board_as_built(GetParam()));
    const SyncCost cost = cost_of_syncs(rig, kUnitBytes, 6000, pause);
    EXPECT_LT(cost.mean, 1.05 * kFastProgram) << pause.count();
    EXPECT_LT(cost.pages, 2.1) << pause.count();
  }
}

TEST_P(PairedJournal, ALoneSyncTakesOneFastProgram) {
  Rig rig(board_as_built(GetParam()));
  EXPECT_LT(cost_of_syncs(rig, kUnitBytes, 100, 1500ms).longest, 1.05 * kFastProgram);
}

TEST_P(PairedJournal, TheUnitsOfALargerSyncFillWholePages) {
  Rig rig(board_as_built(GetParam()));
  const SyncCost cost = cost_of_syncs(rig, 16 * kKiB, 1000, 2ms);
  EXPECT_LT(cost.mean, 1.5 * kFastProgram);
  EXPECT_LT(cost.pages, 2 * 3 * 1.1);
}

TEST_P(PairedJournal, WithinASecondAFrameLiesOnTwoChipsWhereNoCutCanHarmIt) {
  // So few chips that each has two lanes.
  Rig rig(board_as_built(GetParam(), "4G", {"chips=1"}));
  const Geometry& geometry = rig.flash.geometry();
  const InodeId file = rig.create("log");
  constexpr uint64_t kSyncs = 23;
  for (uint64_t i = 0; i < kSyncs; ++i) {
    rig.write(file, i * kUnitBytes, noise(kUnitBytes, i));
    rig.sync(file);
  }
  rig.idle(1s);
  for (uint64_t i = 0; i < kSyncs; ++i) {
    std::set<ChipId> chips;
    for (const Location& at : journal_pages_with(rig, noise(kUnitBytes, i))) {
      const uint32_t upper = PagePairs(geometry).upper_page_of(at.offset / geometry.page_bytes);
      EXPECT_GT(rig.flash.record(at.block).programmed, upper) << i;
      chips.insert(geometry.chip_of(at.block));
    }
    EXPECT_EQ(chips.size(), 2U) << i;
  }

  rig.idle(10s);
  const uint64_t programmed = rig.traffic().pages_programmed;
  rig.idle(60s);
  EXPECT_EQ(rig.traffic().pages_programmed, programmed) << "an idle volume goes on padding";
}

TEST_P(PairedJournal, SyncedUnitsThatLookErasedOrLikePaddingSurviveACut) {
  Rig rig(board_as_built(GetParam(), "1G"));
  const InodeId file = rig.create("bitmaps");
  Bytes expected;
  for (uint64_t i = 0; i < 30; ++i) {
    const Bytes data = i % 3 == 2 ? noise(16 * kKiB, i) : Bytes(16 * kKiB, i % 3 == 0 ? 0xff : 0);
    rig.write(file, expected.size(), data);
    rig.sync(file);
    expected.insert(expected.end(), data.begin(), data.end());
  }
  rig.cut_power();
  rig.mount();
  EXPECT_EQ(rig->stats().read_only_reason, std::nullopt);
  EXPECT_EQ(rig.contents(file), expected);
}

INSTANTIATE_TEST_SUITE_P(Distances, PairedJournal, testing::Values(1, 3, 6),
                         testing::PrintToStringParamName());

TEST(SplitFrames, TheFeatureIsSetAfterACutAndClearAfterAnUnmount) {
  Rig rig(board_as_built(6, "1G"));
  rig.cut_power();
  EXPECT_EQ(stored_features(rig).incompatible, 1U);
  rig.mount();
  rig.unmount();
  EXPECT_EQ(stored_features(rig).incompatible, 0U);

  Rig with_slc_mode;
  with_slc_mode.cut_power();
  EXPECT_EQ(stored_features(with_slc_mode).incompatible, 0U);
}

// With two chips, a recap shares one of them with a detached unit of its frame.
TEST(Recaps, KeepALostUnitOfTheLastSyncFromPassingForATornTail) {
  const QuietLog quiet;
  emu::Profile profile = emu::tiny_profile({.blocks_per_chip = 128, .buses = 1});
  profile.geometry.has_slc_mode = false;
  Rig rig(profile, {.commit_interval = std::chrono::hours(1)});
  const InodeId file = rig.create("file");
  rig.write(file, 0, noise(4 * kUnitBytes, 1));
  rig.remount();
  const Bytes synced = noise(4 * kUnitBytes, 2);
  rig.write(file, 0, synced);
  rig.sync(file);
  rig.idle(std::chrono::seconds(1));
  const std::vector<JournalBlock> journal = rig->core().anchors.current().journal.blocks;
  rig.cut_power();

  const emu::MemoryStore whole = rig.flash;
  for (const JournalBlock& entry : journal) {
    rig.flash = whole;
    must(emu::kill_block(rig.flash, entry.block));
    rig.mount();
    for (size_t offset = 0; offset < synced.size(); offset += kUnitBytes) {
      const Result<Bytes> unit = rig.read(file, offset, kUnitBytes);
      EXPECT_TRUE(!unit || std::ranges::equal(*unit, ByteView(synced).subspan(offset, kUnitBytes)));
    }
    rig.cut_power();
  }
}

TEST(BorrowedLanes, AreGivenBackAsTheVolumeFillsUp) {
  Rig rig(board_as_built(6, "256M", {"pages_per_block=128"}));
  JournalBlocks& blocks = rig->core().journal_blocks;
  const Layout& layout = rig->core().topology.layout;
  EXPECT_EQ(blocks.lanes().size(), 10 + layout.journal_batch);

  const InodeId file = rig.create("ballast");
  const Bytes chunk = noise(64 * kKiB, 1);
  uint64_t size = 0;
  while (rig.run(rig->data().write(file, size, chunk))) size += chunk.size();
  Random random(1);
  for (int i = 0; i < 3000; ++i) {
    rig.write(file, random.below(size / kUnitBytes - 16) * kUnitBytes, noise(kUnitBytes, 2));
    rig.sync(file);
  }
  EXPECT_LE(blocks.lanes().size(), layout.journal_lanes + layout.journal_batch + 3);
  rig.remove("ballast");
  EXPECT_EQ(rig->stats().read_only_reason, std::nullopt);
}

TEST(PagePairs, ASafeRunIsTheShortestThatLeavesItsDataSafe) {
  struct Row {
    uint32_t distance, program_unit, first;
    std::vector<uint32_t> sizes;
    size_t least;
    SafeRun expected;
  };
  // At distance 3 a block begins L L U L U L U, and at 6 L L L L U U L L U U.
  const std::vector<Row> rows{{1, 1, 0, {1}, 1, {{0}, 2}},           {1, 1, 1, {1}, 1, {{1}, 2}},
                              {1, 1, 0, {1, 1, 1}, 1, {{0, 1}, 2}},  {3, 1, 3, {1}, 1, {{4}, 5}},
                              {3, 1, 3, {1, 1}, 2, {{3, 4}, 7}},     {6, 1, 6, {1}, 1, {{8}, 9}},
                              {6, 1, 9, {1}, 1, {{9}, 10}},          {6, 1, 9, {2}, 1, {{12}, 14}},
                              {6, 2, 6, {1, 1, 1}, 1, {{8, 9}, 10}}, {6, 1, 23, {2}, 1, {{}, 24}}};
  for (const Row& row : rows) {
    const PagePairs pairs({.pages_per_block = 24,
                           .cell_type = CellType::mlc,
                           .pairing_distance = row.distance,
                           .program_unit = row.program_unit});
    EXPECT_EQ(pairs.safe_run(row.first, row.sizes, row.least), row.expected) << &row - rows.data();
  }
}

}  // namespace
}  // namespace barefs::fs
