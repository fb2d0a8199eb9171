// Flash that fails and wears out. Wear is read from the emulator, not from the volume's accounts.
#include <gmock/gmock.h>

#include "base/random.h"
#include "tests/rig/rig.h"
#include "tests/support/quiet_log.h"

namespace barefs::fs {
namespace {

using testing::HasSubstr;
using testing::Optional;

constexpr emu::TinyShape kWearShape{
    .page_bytes = 2048, .pages_per_block = 16, .blocks_per_chip = 48};

const BlockRecord& account_of(Rig& rig, uint32_t block) {
  return rig->core().blocks[BlockId{block}].record;
}

std::vector<uint32_t> bad_blocks_of(Rig& rig) {
  std::vector<uint32_t> bad;
  for (uint32_t block = 0; block < rig.flash.geometry().block_count(); ++block) {
    if (account_of(rig, block).bad) bad.push_back(block);
  }
  return bad;
}

WearReport true_wear(Rig& rig) {
  WearReport wear;
  const auto good_blocks = static_cast<double>(rig->core().blocks.good_blocks());
  for (uint32_t block = 0; block < rig.flash.geometry().block_count(); ++block) {
    const uint32_t erases = rig.flash.record(BlockId{block}).erases;
    wear.max = std::max(wear.max, erases);
    if (!account_of(rig, block).bad) wear.mean += erases / good_blocks;
  }
  return wear;
}

// A small file that is patched and synced: mostly through the sync log, and sometimes past it.
class HotFile {
 public:
  explicit HotFile(Rig& rig) : rig_(rig), id_(rig.create("hot")) { rig.write(id_, 0, content_); }

  Result<> patch(int times) {
    for (int count = 0; count < times; ++count) {
      const size_t size = random_.chance(0.1) ? content_.size() : kUnitBytes;
      const size_t offset = random_.below(content_.size() / size) * size;
      const Bytes bytes = noise(size, random_.next());
      TRY(rig_.run(rig_->data().write(id_, offset, bytes)));
      copy_bytes(bytes, ByteSpan(content_).subspan(offset));
      TRY(rig_.run(rig_->data().sync(id_)));
    }
    return {};
  }

  [[nodiscard]] bool is_intact() const { return rig_.contents(id_) == content_; }

 private:
  Rig& rig_;
  InodeId id_;
  Random random_{1};
  Bytes content_ = noise(20 * kUnitBytes, 2);
};

TEST(Wear, StaysEvenToTheEndOfLifeAndThenAllCanBeRead) {
  emu::Profile profile = emu::tiny_profile(kWearShape);
  profile.faults = {.endurance = 250, .worn_fail_rate = 5e-5, .worn_bit_errors = 2};
  Rig rig(profile, {.compress = false});
  const Bytes cold = noise(rig->super().usable_bytes * 6 / 10, 1);
  rig.write(rig.create("cold"), 0, cold);
  HotFile hot(rig);

  double worst_ratio = 0;
  Result<> patched;
  while ((patched = hot.patch(50))) {
    const WearReport wear = true_wear(rig);
    if (wear.mean > 200) worst_ratio = std::max(worst_ratio, wear.max / wear.mean);
  }
  const WearReport last = true_wear(rig);
  fmt::print("mean wear {:.0f}, most {}; worst ratio past 200: {:.3f}\n", last.mean, last.max,
             worst_ratio);
  EXPECT_GT(last.mean, 200);
  EXPECT_LE(worst_ratio, 1.2);
  EXPECT_EQ(error_code(patched), EROFS);

  for (int mounts = 0; mounts < 2; ++mounts) {
    EXPECT_THAT(rig->stats().read_only_reason, Optional(HasSubstr("reserve")));
    EXPECT_TRUE(rig.contents(rig.find("cold")) == cold);
    EXPECT_TRUE(hot.is_intact());
    rig.remount();
  }
}

// Works until some blocks have gone bad, and then lets the volume deal with them.
void break_blocks(Rig& rig, HotFile& hot, const emu::FaultProfile& faults) {
  rig.emulator().faults() = faults;
  while (rig->stats().bad_blocks < 4) must(hot.patch(1));
  rig.emulator().faults() = {};
  must(hot.patch(300));
  rig.idle(std::chrono::seconds(5));
}

void expect_failures_absorbed(const emu::Profile& profile, const emu::FaultProfile& faults) {
  const QuietLog quiet;
  Rig rig(profile);
  const Bytes cold = noise(rig->super().usable_bytes / 2, 1);
  rig.write(rig.create("cold"), 0, cold);
  HotFile hot(rig);
  break_blocks(rig, hot, faults);

  // The emulator lets nothing be read from a block that is marked.
  for (const uint32_t block : bad_blocks_of(rig)) {
    EXPECT_TRUE(rig.flash.record(BlockId{block}).marked_bad) << block;
  }
  rig.remount();
  EXPECT_EQ(rig->stats().read_only_reason, std::nullopt);
  EXPECT_TRUE(rig.contents(rig.find("cold")) == cold);
  EXPECT_TRUE(hot.is_intact());
}

TEST(BadBlocks, AFailedProgramIsRetriedAndItsBlockEvacuated) {
  expect_failures_absorbed(emu::tiny_profile(kWearShape), {.program_fail_rate = 0.005});
}

TEST(BadBlocks, AFailedEraseRetiresItsBlock) {
  expect_failures_absorbed(emu::tiny_profile(kWearShape), {.erase_fail_rate = 0.05});
}

TEST(BadBlocks, FailuresThatTheControllerHidesAreCaught) {
  emu::Profile profile = emu::tiny_profile(kWearShape);
  profile.geometry.reports_failures = false;
  expect_failures_absorbed(profile, {.program_fail_rate = 0.005});
}

TEST(BadBlocks, NoneIsMarkedBeforeARecoveryHasWrittenItsAnchor) {
  const QuietLog quiet;
  constexpr BlockId kFree{100};
  Rig rig;
  rig->core().allocator.report_bad(kFree);
  must(rig.run(rig->sync()));
  rig.cut_power();

  rig.power_on();
  rig.emulator().cut_power_at(1);
  {
    const auto mounting = Volume::mount(rig.loop(), rig.emulator().device());
    rig.loop().run_until([&] { return !rig.emulator().powered(); });
  }
  EXPECT_FALSE(rig.flash.record(kFree).marked_bad);
  rig.mount();
  EXPECT_TRUE(rig.flash.record(kFree).marked_bad);
}

TEST(Wear, APageThatFailsSomeReadsIsNotGivenUp) {
  Rig rig(emu::tiny_profile(kWearShape));
  const Bytes content = noise(2 * kMiB, 1);
  const InodeId file = rig.create("file");
  rig.write(file, 0, content);
  rig.remount();
  rig.emulator().faults().young_bit_errors = 11;  // About one read in 300 fails.
  EXPECT_TRUE(rig.contents(file) == content);
  rig.idle(std::chrono::seconds(1));
  EXPECT_GT(rig->stats().cleaner.blocks_rescued, 0U);
  EXPECT_TRUE(rig.contents(file) == content);
}

// Some devices have no table of bad blocks, so the volume's own must do.
void forget_marks(emu::Store& flash) {
  for (uint32_t block = 0; block < flash.geometry().block_count(); ++block) {
    emu::BlockRecord record = flash.record(BlockId{block});
    record.marked_bad = false;
    must(flash.set_record(BlockId{block}, record));
  }
}

TEST(Wear, CountsAndBadBlocksSurviveCutsAndANewMkfs) {
  const QuietLog quiet;
  Rig rig(emu::tiny_profile(kWearShape));
  HotFile hot(rig);
  break_blocks(rig, hot, {.program_fail_rate = 0.005});
  const std::vector<uint32_t> bad = bad_blocks_of(rig);
  for (int cut = 0; cut < 10; ++cut) {
    must(hot.patch(300));
    rig.cut_power();
    rig.mount();
  }
  rig.cut_power();
  forget_marks(rig.flash);
  rig.power_on();
  must(rig.run(mkfs::format(rig.loop(), rig.emulator().device(), {.seed = 2})));
  rig.mount();

  EXPECT_EQ(bad_blocks_of(rig), bad);
  EXPECT_GT(true_wear(rig).mean, 4);
  for (uint32_t block = 0; block < rig.flash.geometry().block_count(); ++block) {
    // A cut may forget the erases that came just before it.
    EXPECT_NEAR(account_of(rig, block).erase_count, rig.flash.record(BlockId{block}).erases, 2);
  }
}

}  // namespace
}  // namespace barefs::fs
