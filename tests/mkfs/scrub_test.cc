#include "fs/volume/scrub.h"

#include "device-emu/damage.h"
#include "tests/mkfs/sample_volume.h"

namespace barefs::mkfs {
namespace {

bool go_on(std::string_view /*stage*/, uint64_t /*done*/, uint64_t /*total*/) { return true; }

class Scrub : public SampleVolume {
 protected:
  Task<Result<fs::ScrubReport>> start_scrub() { return fs::scrub(rig.volume(), go_on); }

  fs::ScrubReport scrub() { return must(rig.run(start_scrub())); }
};

TEST_F(Scrub, ReadsAllOfASoundVolumeAndWritesNothing) {
  rig.mount();
  rig.idle(std::chrono::seconds(5));
  const uint64_t changes = rig.emulator().changes();
  const fs::ScrubReport report = scrub();
  EXPECT_EQ(report.index_nodes, nodes().size());
  EXPECT_EQ(report.data_bytes, rig->stats().live_bytes);
  EXPECT_EQ(report.lone_nodes + report.blocks_rewritten + report.damaged.size(), 0U);
  EXPECT_EQ(rig.emulator().changes(), changes);
}

TEST_F(Scrub, MendsIndexCopiesAndAnchors) {
  rig.mount();
  const std::vector<fs::Subtree> all = nodes();
  for (const fs::Subtree& node : all) rot(node.ref.copies[1]);
  const fs::FoundAnchors found = must(rig.run(fs::find_anchors(rig->core().flash)));
  rot({found.needed.front()});

  const fs::ScrubReport report = scrub();
  EXPECT_GT(report.blocks_rewritten, 0U);
  EXPECT_EQ(report.blocks_left_weak, 0U);
  EXPECT_EQ(must(rig.run(fs::find_anchors(rig->core().flash))).copies, 2U);
  rig.cut_power();
  EXPECT_EQ(check_volume().describe(), "");
}

TEST_F(Scrub, NamesDamagedFilesAndSavesTheirNeighbours) {
  rig.mount();
  const StoredExtent first = extents().front();
  rot({first.extent.at.block, first.extent.at.mode, first.extent.at.offset + fs::kUnitBytes});
  for (int round = 0; round < 2; ++round) {
    const fs::ScrubReport report = scrub();
    ASSERT_EQ(report.damaged.size(), 1U);
    EXPECT_EQ(report.damaged[0].path, "/a/b/deep");
    EXPECT_THAT(report.damaged[0].ranges, testing::ElementsAre(fs::ByteRange{4096, 8192}));
    EXPECT_EQ(report.blocks_rewritten, round == 0 ? 1U : 0U);
  }
  EXPECT_EQ(read_back().unreadable_units, 1U);
  rig.unmount();
  EXPECT_TRUE(is_clean(check_volume()));
}

TEST_F(Scrub, RewritesDataThatNeedsManyCorrections) {
  emu::Profile profile = emu::tiny_profile();
  profile.ecc.read_retries = 8;
  profile.faults.bit_errors_per_year = 40;
  fs::Rig ageing(profile);
  const fs::InodeId file = ageing.create("old");
  ageing.write(file, 0, files.at("/noise"));
  ageing.remount();
  must(emu::add_age(ageing.flash, std::chrono::hours(365 * 24)));

  const fs::ScrubReport first = must(ageing.run(fs::scrub(ageing.volume(), go_on)));
  EXPECT_THAT(first.damaged, testing::IsEmpty());
  EXPECT_EQ(first.blocks_left_weak, 0U);
  EXPECT_GT(ageing->stats().cleaner.bytes_moved, files.at("/noise").size() * 3 / 4);
  EXPECT_EQ(ageing.contents(file), files.at("/noise"));
}

TEST_F(Scrub, ReportsOnAReadOnlyMountWithoutWriting) {
  rig.options.read_only = true;
  rig.mount();
  rot(extents().front().extent.at);
  rot(nodes().back().ref.copies[0]);
  const fs::ScrubReport report = scrub();
  EXPECT_EQ(report.damaged.size(), 1U);
  EXPECT_GE(report.lone_nodes, 1U);
  EXPECT_EQ(report.blocks_rewritten, 0U);
  EXPECT_EQ(rig.emulator().changes(), 0U);
}

TEST_F(Scrub, SeesNoDamageWhereWritersAndTheCleanerMoveThings) {
  rig.mount();
  const fs::InodeId churn = rig.create("churn");
  std::optional<Task<Result<fs::ScrubReport>>> running = start_scrub();
  int scrubs = 0;
  for (uint64_t i = 0; i < 500; ++i) {
    rig.write(churn, (i * 37 % 100) * 100'000, fs::noise(100'000, i));
    if (i % 10 == 0) rig->core().checkpointer.request();
    if (!running->done()) continue;
    const fs::ScrubReport report = must(running->take());
    EXPECT_EQ(report.lone_nodes + report.lost_nodes + report.damaged.size(), 0U);
    running = start_scrub();
    ++scrubs;
  }
  EXPECT_GT(scrubs, 1);
  EXPECT_GT(rig->stats().cleaner.blocks_for_space, 0U);
}

TEST_F(Scrub, StopsWhenAsked) {
  rig.mount();
  const auto refuse = [](auto /*stage*/, auto /*done*/, auto /*total*/) { return false; };
  EXPECT_EQ(error_code(rig.run(fs::scrub(rig.volume(), refuse))), ECANCELED);
}

}  // namespace
}  // namespace barefs::mkfs
