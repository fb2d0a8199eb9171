// Volumes whose flash has lost pages.
#include <algorithm>

#include "device-emu/damage.h"
#include "fs/log/anchor_search.h"
#include "tests/mkfs/sample_volume.h"

namespace barefs::mkfs {
namespace {

class Rot : public SampleVolume {
 protected:
  void mount_read_only() {
    rig.options.read_only = true;
    rig.mount();
    rig.options.read_only = false;
  }

  Readback read_back_read_only() {
    mount_read_only();
    Readback outcome = read_back();
    rig.unmount();
    return outcome;
  }

  std::vector<fs::Subtree> stored_nodes() {
    mount_read_only();
    std::vector<fs::Subtree> all = nodes();
    rig.unmount();
    return all;
  }

  fs::FoundAnchors anchors() {
    rig.power_on();
    FlashQueue flash(rig.loop(), rig.emulator().device());
    return must(rig.run(fs::find_anchors(flash)));
  }

  // Whether chance has hit both copies of a node. That costs names, and has a test of its own.
  bool has_lost_one_of(const std::vector<fs::Subtree>& all, const emu::Store& sound) const {
    const uint32_t page_bytes = sound.geometry().page_bytes;
    const auto is_hit = [&](fs::Location at, uint32_t size) {
      Bytes was(page_bytes);
      Bytes is(page_bytes);
      for (uint32_t page = at.offset / page_bytes; page * page_bytes < at.offset + size; ++page) {
        must(sound.read_page(at.block, page, was));
        must(rig.flash.read_page(at.block, page, is));
        if (was != is) return true;
      }
      return false;
    };
    return std::ranges::any_of(all, [&](const fs::Subtree& node) {
      return is_hit(node.ref.copies[0], node.ref.size) && is_hit(node.ref.copies[1], node.ref.size);
    });
  }

  void lose(const fs::Subtree& node) {
    for (const fs::Location at : node.ref.copies) rot(at);
  }

  void expect_repair(Problem problem) {
    const CheckReport found = check_volume();
    EXPECT_THAT(paths_with(found, problem), testing::Not(testing::IsEmpty())) << found.describe();
    const CheckReport repair = repair_volume();
    EXPECT_TRUE(repair.repaired) << repair.describe();
    EXPECT_TRUE(is_clean(check_volume()));
  }

  // The files that cannot be read are those with an extent in these pages, and fsck names them.
  void expect_only_extents_lost(const std::vector<StoredExtent>& all, BlockId block, uint32_t first,
                                uint32_t end) {
    std::set<std::string> hit;
    uint64_t hit_units = 0;
    for (const auto& [path, extent] : all) {
      const uint32_t offset = extent.at.offset;
      if (extent.at.block != block || offset >= end || offset + extent.stored_bytes <= first)
        continue;
      ASSERT_LE(extent.units.count() * fs::kUnitBytes, 128 * kKiB);
      hit.insert(path);
      hit_units += extent.units.count();
    }
    const Readback outcome = read_back_read_only();
    EXPECT_THAT(outcome.missing, testing::IsEmpty());
    EXPECT_EQ(outcome.unreadable, hit);
    EXPECT_LE(outcome.unreadable_units, hit_units);
    const CheckReport report = check_volume();
    EXPECT_EQ(paths_with(report, Problem::damaged_data), hit);
    EXPECT_EQ(report.losses == 0, hit.empty()) << report.describe();
  }
};

TEST_F(Rot, RandomRotIsNamedThenMarkedAndNeverReadAsData) {
  const std::vector<fs::Subtree> all = stored_nodes();
  const emu::MemoryStore sound = rig.flash;
  size_t files_hit = 0;
  for (uint64_t seed = 1; seed <= 12; ++seed) {
    SCOPED_TRACE(seed);
    reset();
    must(emu::rot_pages(rig.flash, 8, seed));
    if (has_lost_one_of(all, sound)) continue;
    const std::set<std::string> hit = read_back_read_only().unreadable;
    files_hit += hit.size();

    const CheckReport found = check_volume();
    EXPECT_EQ(paths_with(found, Problem::damaged_data), hit) << found.describe();
    EXPECT_TRUE(repair_volume().repaired || found.clean());
    const CheckReport second = check_volume();
    EXPECT_TRUE(is_clean(second));
    EXPECT_EQ(paths_with(second, Problem::lost_data), hit);

    rig.mount();
    const Readback after = read_back();
    EXPECT_EQ(after.unreadable, hit);
    EXPECT_THAT(after.missing, testing::IsEmpty());
    for (const std::string& path : hit) rig.write(ids.at(path), 0, files.at(path));
    rig.unmount();
    EXPECT_EQ(check_volume().describe(), "");
    expect_all_files_whole();
  }
  EXPECT_GT(files_hit, 10U);
}

TEST_F(Rot, NoSinglePageOrBlockCostsMoreThanItsExtents) {
  mount_read_only();
  const std::vector<StoredExtent> all = extents();
  rig.unmount();
  const Geometry geometry = rig.flash.geometry();
  for (uint32_t number = 0; number < geometry.block_count(); ++number) {
    SCOPED_TRACE(number);
    const BlockId block{number};
    const uint32_t pages = rig.flash.record(block).programmed;
    for (uint32_t page = 0; page < pages; ++page) {
      SCOPED_TRACE(page);
      must(emu::rot_page(rig.flash, block, page));
      expect_only_extents_lost(all, block, page * geometry.page_bytes,
                               (page + 1) * geometry.page_bytes);
      reset();
    }
    if (pages == 0) continue;
    rot_block(block);
    expect_only_extents_lost(all, block, 0, geometry.block_bytes());
    reset();
  }
}

TEST_F(Rot, ABadIndexCopyIsMendedFromItsTwin) {
  for (const fs::Subtree& node : stored_nodes()) rot(node.ref.copies[0]);
  const CheckReport repair = check_volume({.repair = Repair::harmless});
  EXPECT_TRUE(repair.repaired) << repair.describe();
  EXPECT_EQ(repair.errors, repair.index_nodes);
  EXPECT_EQ(check_volume().describe(), "");
  expect_all_files_whole();
}

TEST_F(Rot, AnyLostNodeLeavesTheOtherFilesAndNoWrongByte) {
  const std::vector<fs::Subtree> all = stored_nodes();
  ASSERT_GT(all.size(), 8U);
  for (const fs::Subtree& node : all) {
    reset();
    lose(node);
    expect_repair(Problem::index);
    rig.mount();
    read_back();
    EXPECT_GT(rig->stats().space.inodes, ids.size() / 2);
    rig.unmount();
    expect_usable();
  }
}

TEST_F(Rot, TheLeavesBelowALostRootAreFoundAgain) {
  // Flash loses whole pages, and leaves may share one with the root.
  rig.mount();
  must(rig.run(rig->core().anchors.publish([](fs::Anchor& anchor) { ++anchor.root.checksum; })));
  rig.cut_power();
  expect_repair(Problem::index);
  expect_all_files_whole();
}

TEST_F(Rot, LostAnchorsAreRebuiltFromTheIndex) {
  const fs::FoundAnchors found = anchors();
  for (const BlockId block : found.blocks) rot_block(block);
  ASSERT_FALSE(anchors().newest);
  expect_repair(Problem::anchor);
  EXPECT_EQ(check_volume().super, found.newest.value().super);
  expect_all_files_whole();
}

TEST_F(Rot, AnOldAnchorDoesNotPassForTheNewest) {
  for (const BlockId block : anchors().needed) rot_block(block);
  ASSERT_TRUE(anchors().newest);
  expect_repair(Problem::anchor);
  expect_all_files_whole();
}

TEST_F(Rot, ABrokenJournalLosesOnlyTheFrameThatWasHit) {
  rig.mount();
  for (int i = 0; i < 4; ++i) rig.sync(rig.create(fmt::format("late{}", i)));
  const fs::JournalBlock journal = rig->core().anchors.current().journal.blocks.front();
  rig.cut_power();
  must(emu::rot_page(rig.flash, journal.block, rig.flash.record(journal.block).programmed - 2));
  expect_repair(Problem::journal);
  expect_all_files_whole();
  rig.mount();
  EXPECT_TRUE(is_ok(resolve("/late1")));
  EXPECT_EQ(error_code(resolve("/late2")), ENOENT);
  EXPECT_TRUE(is_ok(resolve("/late3")));
}

TEST_F(Rot, ARepairThatIsCutAnywhereCanBeRunAgain) {
  const std::vector<fs::Subtree> all = stored_nodes();
  lose(all[all.size() / 2]);
  lose(all.front());
  for (const BlockId block : anchors().blocks) rot_block(block);
  must(emu::rot_pages(rig.flash, 4, 1));
  const emu::MemoryStore damaged = rig.flash;
  const uint64_t inodes = repair_volume().inodes;
  const uint64_t changes = rig.emulator().changes();
  const Readback uncut = read_back_read_only();

  for (uint64_t cut = 1; cut <= changes; ++cut) {
    SCOPED_TRACE(cut);
    reset();
    rig.flash = damaged;
    rig.power_on();
    rig.emulator().cut_power_at(cut);
    {
      const CheckOptions options{.read_data = true, .repair = Repair::all};
      const auto repair = check(rig.loop(), rig.emulator().device(), options);
      rig.loop().run_until([&] { return !rig.emulator().powered(); });
    }
    const CheckReport again = repair_volume();
    ASSERT_TRUE(again.clean() || again.repaired) << again.describe();
    EXPECT_EQ(again.inodes, inodes);
    const Readback outcome = read_back_read_only();
    EXPECT_EQ(outcome.missing, uncut.missing);
    EXPECT_EQ(outcome.unreadable, uncut.unreadable);
  }
}

}  // namespace
}  // namespace barefs::mkfs
