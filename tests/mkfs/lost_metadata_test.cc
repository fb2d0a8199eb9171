// A volume that has been cut while its cleaner was at work, and has then lost pages of its journal
// or its anchors. Its old files were written long before, and none of that may cost any of them.
#include <gmock/gmock.h>

#include "base/random.h"
#include "device-emu/damage.h"
#include "fs/log/journal_scan.h"
#include "mkfs/check/check.h"
#include "tests/rig/rig.h"
#include "tests/support/quiet_log.h"

namespace barefs::mkfs {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

struct PageOfFlash {
  BlockId block{};
  uint32_t index = 0;
};

fs::FoundAnchors anchors_of(fs::Rig& rig) {
  FlashQueue queue(rig.loop(), rig.emulator().device());
  return must(rig.run(fs::find_anchors(queue)));
}

// Passes each read off as good, and garbles the first read of each page.
class ForgetfulController final : public FlashDevice {
 public:
  explicit ForgetfulController(FlashDevice& inner) : inner_(inner), geometry_(inner.geometry()) {
    geometry_.reports_failures = false;
  }

  [[nodiscard]] const Geometry& geometry() const override { return geometry_; }
  void set_completion_handler(CompletionHandler handler) override {
    inner_.set_completion_handler([this, outer = std::move(handler)](const Completion& done) {
      if (const auto read = to_garble_.extract(done.tag)) noise_.fill(read.mapped());
      outer(done);
    });
  }
  void read_page(PageAddress at, Tag tag, ByteSpan into) override {
    if (read_.emplace(geometry_.id_of(at.block), at.page).second) to_garble_[tag] = into;
    inner_.read_page(at, tag, into);
  }
  void write_page(PageAddress at, Tag tag, ByteView from) override {
    inner_.write_page(at, tag, from);
  }
  void erase_block(BlockAddress at, Tag tag, CellMode mode) override {
    inner_.erase_block(at, tag, mode);
  }
  void close_block(BlockAddress at, Tag tag) override { inner_.close_block(at, tag); }
  void flush(Tag tag) override { inner_.flush(tag); }

 private:
  FlashDevice& inner_;
  Geometry geometry_;
  Random noise_{1};
  std::set<std::pair<BlockId, uint32_t>> read_;
  std::map<Tag, ByteSpan> to_garble_;
};

class CutWhileCleaning : public testing::Test {
 protected:
  static constexpr uint32_t kOldFiles = 60;
  static constexpr size_t kOldBytes = 128 * kKiB;
  static constexpr size_t kPieceBytes = 16 * kKiB;

  // Every other file compresses.
  static Bytes old_content(uint32_t n) {
    return n % 2 == 0 ? fs::noise(kOldBytes, n) : fs::prose(kOldBytes, n);
  }

  static std::map<BlockId, uint32_t> wear_of_old_files_blocks(fs::Rig& rig) {
    std::map<BlockId, uint32_t> wear;
    for (uint32_t n = 0; n < kOldFiles; ++n) {
      for (const fs::Extent& extent : rig.extents(rig.find(std::to_string(n)))) {
        wear[extent.at.block] = rig->core().blocks[extent.at.block].record.erase_count;
      }
    }
    return wear;
  }

  static emu::MemoryStore make_volume() {
    fs::Rig fresh(
        emu::tiny_profile({.page_bytes = 8192, .pages_per_block = 32, .blocks_per_chip = 32}));
    const fs::InodeId hot = fresh.create("hot");
    uint64_t hot_bytes = 0;
    for (uint32_t n = 0; n < kOldFiles; ++n) {
      fresh.write(fresh.create(std::to_string(n)), 0, old_content(n));
      fresh.write(hot, hot_bytes, fs::noise(kOldBytes, n));
      hot_bytes += kOldBytes;
      must(fresh.run(fresh->sync()));
    }
    fresh.remount();
    Random random(1);
    const auto journal_frames = [&fresh] {
      return fresh->core().journal.mark().frame - fresh->core().anchors.current().journal.frame;
    };
    // The journal must hold moves whose victims have been used again, or no gap in it would matter.
    uint64_t checkpoints = fresh->stats().checkpoints;
    std::map<BlockId, uint32_t> old_places = wear_of_old_files_blocks(fresh);
    const auto is_used_again = [&fresh](const auto& place) {
      return fresh->core().blocks[place.first].record.erase_count > place.second;
    };
    const fs::InodeId last = fresh.create("last");
    const auto is_ripe = [&] {
      if (fresh->stats().checkpoints != checkpoints) {
        checkpoints = fresh->stats().checkpoints;
        old_places = wear_of_old_files_blocks(fresh);
      }
      return fresh->stats().cleaner.bytes_moved >= 4 * kMiB && journal_frames() >= 30 &&
             std::ranges::count_if(old_places, is_used_again) >= 3;
    };
    // A checkpoint may end during the last sync, and empty the journal.
    while (!is_ripe()) {
      while (!is_ripe()) {
        fresh.write(hot, random.below(hot_bytes / kPieceBytes) * kPieceBytes,
                    fs::noise(kPieceBytes, 0));
        if (random.chance(0.05)) must(fresh.run(fresh->sync()));
      }
      fresh.write(last, 0, fs::noise(500, 7));
      fresh.sync(last);
    }
    fresh.cut_power();
    return fresh.flash;
  }

  static const emu::MemoryStore& cut_volume() {
    static const emu::MemoryStore flash = make_volume();
    return flash;
  }

  CutWhileCleaning() : rig(cut_volume(), {}) {
    rig.power_on();
    anchor = anchors_of(rig).newest.value();
    Bytes page(rig.flash.geometry().page_bytes);
    for (uint32_t number = 0; number < rig.flash.geometry().block_count(); ++number) {
      for (PageOfFlash at{BlockId{number}}; at.index < rig.flash.record(at.block).programmed;
           ++at.index) {
        must(rig.flash.read_page(at.block, at.index, page));
        note(at, page);
      }
    }
  }

  void note(PageOfFlash at, ByteView page) {
    if (const auto found = fs::Anchor::decode(page)) anchors[found->sequence].push_back(at);
    const auto frame = fs::Frame::decode(page, anchor.journal.salt);
    if (frame && frame->sequence >= anchor.journal.frame) frames[frame->sequence] = at;
    if (fs::decode_recap(page, anchor.journal.salt)) recaps.push_back(at);
  }

  void garble(PageOfFlash at) { must(emu::rot_page(rig.flash, at.block, at.index)); }

  CheckReport run_fsck(Repair repair) {
    rig.power_on();
    const CheckOptions options{.read_data = repair == Repair::all,
                               .repair = repair,
                               .before_loss = [this](const CheckReport& report) {
                                 EXPECT_EQ(rig.emulator().changes(), 0U);
                                 announced = report.describe_losses();
                               }};
    return must(rig.run(check(rig.loop(), rig.emulator().device(), options)));
  }

  // Mounts, and returns why the volume is read-only.
  std::string mount() {
    rig.mount();
    return rig->stats().read_only_reason.value_or("");
  }

  uint32_t old_files_lost() {
    uint32_t lost = 0;
    for (uint32_t n = 0; n < kOldFiles; ++n) {
      const Result<Bytes> content = rig.read(rig.find(std::to_string(n)), 0, kOldBytes);
      EXPECT_TRUE(!content || *content == old_content(n)) << n;
      lost += content ? 0U : 1U;
    }
    return lost;
  }

  void expect_writable_and_whole() {
    EXPECT_EQ(mount(), "");
    EXPECT_EQ(old_files_lost(), 0U);
    EXPECT_TRUE(rig.contents(rig.find("last")) == fs::noise(500, 7));
  }

  QuietLog quiet;
  fs::Rig rig;
  fs::Anchor anchor;
  std::map<uint64_t, std::vector<PageOfFlash>> anchors;  // By sequence number, like the frames.
  std::map<uint64_t, PageOfFlash> frames;
  std::vector<PageOfFlash> recaps;
  std::string announced;
};

TEST_F(CutWhileCleaning, ALostPageOfTheJournalCostsNothing) {
  ASSERT_GE(frames.size(), 20U);
  for (const auto& entry : frames) {
    if (entry.first + 6 > frames.rbegin()->first) break;  // These may not have their recap yet.
    rig.power_on();
    rig.flash = cut_volume();
    garble(entry.second);
    expect_writable_and_whole();
  }
}

// As on a volume that release 1 had mounted.
TEST_F(CutWhileCleaning, WithoutRecapsFsckGoesOnPastTheGapAndFollowsWhatWasMoved) {
  uint32_t followed = 0;
  uint32_t saved = 0;
  for (const auto& entry : frames) {
    if (entry.first + 6 > frames.rbegin()->first) break;
    rig.power_on();
    rig.flash = cut_volume();
    for (const PageOfFlash recap : recaps) garble(recap);
    garble(entry.second);
    EXPECT_THAT(mount(), HasSubstr("damaged journal"));
    saved += old_files_lost();

    const CheckReport report = run_fsck(Repair::all);
    EXPECT_TRUE(report.repaired) << report.describe();
    EXPECT_THAT(announced, HasSubstr("the changes in 1 frames"));
    followed +=
        report.describe().find("where the cleaner had put it") != std::string::npos ? 1U : 0U;
    SCOPED_TRACE(report.describe());
    expect_writable_and_whole();
  }
  EXPECT_GT(saved, 0U);
  EXPECT_GT(followed, 0U);
}

TEST_F(CutWhileCleaning, TheFirstPageOfBothAnchorBlocksIsNotNeeded) {
  for (const PageOfFlash newest : anchors.rbegin()->second) {
    ASSERT_GT(newest.index, 0U);
    garble({newest.block, 0});
  }
  EXPECT_TRUE(run_fsck(Repair::all).clean());
  expect_writable_and_whole();
}

TEST_F(CutWhileCleaning, HoweverManyOfTheNewestAnchorsAreLostNoOlderStatePassesForTheNewest) {
  uint32_t searches = 0;
  for (size_t count = 1; count < anchors.size(); count += 1 + count / 4) {
    rig.power_on();
    rig.flash = cut_volume();
    auto lost = anchors.rbegin();
    for (size_t i = 0; i < count; ++i, ++lost) {
      for (const PageOfFlash at : lost->second) garble(at);
    }
    const std::string reason = mount();
    EXPECT_TRUE(rig.contents(rig.find("last")) == fs::noise(500, 7)) << count;
    if (reason.empty()) continue;  // The lost ones only listed blocks that were never written.
    ++searches;
    EXPECT_THAT(reason, HasSubstr("the newest anchors are lost"));
    const CheckReport report = run_fsck(Repair::harmless);
    EXPECT_TRUE(report.repaired) << report.describe();
    expect_writable_and_whole();
  }
  EXPECT_GT(searches, 2U);
}

TEST_F(CutWhileCleaning, WithoutAnyAnchorAMountNamesFsckWhichRestoresEverything) {
  const Bytes zeros(rig.flash.geometry().page_bytes);
  for (const auto& entry : anchors) {
    for (const PageOfFlash at : entry.second) must(rig.flash.write_page(at.block, at.index, zeros));
  }
  const auto mounted = rig.run(fs::Volume::mount(rig.loop(), rig.emulator().device()));
  ASSERT_FALSE(mounted);
  EXPECT_THAT(mounted.error().message, HasSubstr("fsck.barefs -y"));
  EXPECT_THAT(mounted.error().message, Not(HasSubstr("mkfs")));
  EXPECT_TRUE(run_fsck(Repair::harmless).repaired);
  expect_writable_and_whole();
}

TEST_F(CutWhileCleaning, AReadThatFailsOnceBehindTheControllersBackIsTriedAgain) {
  ForgetfulController device(rig.emulator().device());
  const auto volume = must(rig.run(fs::Volume::mount(rig.loop(), device, {.read_only = true})));
  EXPECT_EQ(volume->stats().read_only_reason, std::nullopt);
  EXPECT_EQ(volume->core().anchors.current().sequence, anchor.sequence);
  EXPECT_TRUE(is_ok(rig.run(volume->names().lookup(fs::kRootInode, "last"))));
}

// The torn anchor frees blocks that the one before it needs, so they must not take the next anchor.
TEST(TornAnchor, WithEverySpareBlockBadLosesNothingAtASecondCut) {
  const QuietLog quiet;
  fs::Rig rig(emu::tiny_profile({.blocks_per_chip = 160}));
  for (uint32_t n = 0; n < 300; ++n) rig.write(rig.create(std::to_string(n)), 0, fs::noise(500, n));
  rig.remount();
  for (uint32_t n = 0; n < 300; ++n) rig.write(rig.find(std::to_string(n)), 0, fs::noise(600, n));
  must(rig.run(rig->sync()));
  must(rig.run(rig->core().checkpointer.take()));
  rig.cut_power();

  rig.power_on();
  const fs::FoundAnchors found = anchors_of(rig);
  for (const BlockId block : found.newest.value().pool) {
    if (std::ranges::count(found.needed, block) == 0) must(emu::kill_block(rig.flash, block));
  }
  const auto last_page = [&rig](BlockId block) { return rig.flash.record(block).programmed - 1; };
  const BlockId one = found.needed.at(0);
  const BlockId other = found.needed.at(1);
  must(emu::set_page_health(rig.flash, one, last_page(one), emu::PageHealth::weak));
  must(emu::set_page_health(rig.flash, other, last_page(other), emu::PageHealth::unreadable));

  const emu::MemoryStore torn = rig.flash;
  for (uint64_t cut = 1; cut < 16; ++cut) {
    rig.power_on();
    rig.flash = torn;
    rig.power_on();
    rig.emulator().cut_power_at(cut);
    {
      const auto mounting = fs::Volume::mount(rig.loop(), rig.emulator().device());
      rig.loop().run_until([&] { return !rig.emulator().powered(); });
    }
    rig.power_on();
    const CheckReport report = must(rig.run(check(rig.loop(), rig.emulator().device())));
    EXPECT_TRUE(report.clean()) << cut << ": " << report.describe();
    rig.mount();
    EXPECT_EQ(rig->stats().read_only_reason, std::nullopt);
    EXPECT_TRUE(rig.contents(rig.find("299")) == fs::noise(600, 299)) << cut;
  }
}

// A file may hold the image of another volume, and must never be taken for this one's anchors.
TEST(ForgedAnchor, InAFileIsNeverBelieved) {
  const QuietLog quiet;
  for (const bool has_slc_mode : {true, false}) {
    emu::Profile profile = emu::tiny_profile({.blocks_per_chip = 24, .buses = 4});
    profile.geometry.has_slc_mode = has_slc_mode;
    fs::Rig rig(profile);
    fs::Anchor forged = rig->core().anchors.current();
    forged.sequence += 1'000'000;
    ++forged.super.volume_id;
    Bytes unit = forged.encode();
    unit.resize(fs::kUnitBytes);
    const fs::InodeId file = rig.create("image");
    for (uint64_t n = 0; n < 3000; ++n) {
      rig.write(file, n % 1500 * unit.size(), unit);
      if (n % 300 < 200) rig.sync(file);
    }
    rig.unmount();
    for (uint32_t number = 0; number < fs::anchor_candidates_per_board(profile.geometry);
         ++number) {
      if (rig.flash.record(BlockId{number}).programmed == 0) continue;
      Bytes page(fs::kUnitBytes);
      must(rig.flash.read_page(BlockId{number}, 0, page));
      EXPECT_NE(page, unit);
      if (all_bytes_are(0, page)) must(emu::rot_page(rig.flash, BlockId{number}, 0));
    }
    rig.mount();
    EXPECT_NE(rig->super().volume_id, forged.super.volume_id);
  }
}

}  // namespace
}  // namespace barefs::mkfs
