// A volume whose flash dies or wears out while it is in use, and what it says of that.
#include <gmock/gmock.h>

#include "device-emu/damage.h"
#include "fs/data/extent_map.h"
#include "fs/volume/grow.h"
#include "mkfs/check/check.h"
#include "tests/rig/rig.h"
#include "tests/support/captured_log.h"

namespace barefs::fs {
namespace {

using namespace std::chrono_literals;
using testing::Contains;
using testing::HasSubstr;

using PartPath = std::vector<uint64_t>;

emu::Profile three_boards(bool hides_failures = false) {
  emu::Profile profile = emu::tiny_profile({.blocks_per_chip = 48, .boards = 3});
  profile.geometry.reports_failures = !hides_failures;
  return profile;
}

HealthReport health_of(Rig& rig) {
  rig.run(rig->review_damaged_files());
  return rig->stats().health;
}

void write_numbered_files(Rig& rig, uint32_t count, size_t size) {
  for (uint32_t n = 0; n < count; ++n) rig.write(rig.create(std::to_string(n)), 0, noise(size, n));
  must(rig.run(rig->sync()));
}

// Wrong bytes fail the test.
uint32_t count_unreadable(Rig& rig, uint32_t count, size_t size) {
  uint32_t unreadable = 0;
  for (uint32_t n = 0; n < count; ++n) {
    const Result<Bytes> content = rig.read(rig.find(std::to_string(n)), 0, size);
    EXPECT_TRUE(content ? *content == noise(size, n) : content.error().code == EIO) << n;
    unreadable += content ? 0U : 1U;
  }
  return unreadable;
}

Location place_of(Rig& rig, InodeId file) { return rig.extents(file).front().at; }

class PartDies : public testing::TestWithParam<std::tuple<PartPath, bool>> {};

TEST_P(PartDies, UnderAWriterThatNeverNoticesAndThenTheNextMayDie) {
  const auto& [path, hides_failures] = GetParam();
  const CapturedLog log;
  Rig rig(three_boards(hides_failures));
  write_numbered_files(rig, 500, 500);
  const uint64_t usable = rig->super().usable_bytes;
  const InodeId busy = rig.create("busy");
  for (uint64_t round = 0; round < 400; ++round) {
    if (round == 100) must(emu::kill_part(rig.flash, path));
    rig.write(busy, 0, noise(round % 8 == 0 ? 128 * kKiB : kUnitBytes, round));
    rig.sync(busy);
  }
  rig.run(rig->probe_flash());
  rig.idle(5s);

  const HealthReport health = health_of(rig);
  const std::array<uint32_t, 5> chips_by_depth{0, 4, 2, 1, 0};
  EXPECT_EQ(health.lost_chips, chips_by_depth.at(path.size()));
  EXPECT_EQ(health.nodes_to_copy, 0U);
  EXPECT_EQ(health.damaged_files, 0U);
  EXPECT_EQ(health.state, health.lost_chips > 0 ? HealthState::warning : HealthState::ok);
  EXPECT_EQ(rig->super().usable_bytes<usable, health.lost_chips> 0);
  EXPECT_LT(log.lines.size(), 20U);

  rig.cut_power();
  must(emu::kill_part(rig.flash, PartPath{1}));
  rig.mount();
  EXPECT_TRUE(is_ok(rig->core().health.check_writable()));
  EXPECT_EQ(count_unreadable(rig, 500, 500), 0U);
}

INSTANTIATE_TEST_SUITE_P(Health, PartDies,
                         testing::Combine(testing::Values(PartPath{0}, PartPath{0, 1},
                                                          PartPath{2, 1, 1}, PartPath{0, 0, 0, 0}),
                                          testing::Bool()));

TEST(Health, AVolumeThatNoLongerFitsAllowsReadsAndDeletesAndSaysWhy) {
  constexpr size_t kSize = 256 * kKiB;
  const CapturedLog log;
  Rig rig(three_boards());
  const auto count = static_cast<uint32_t>(rig->super().usable_bytes / 10 * 8 / kSize);
  write_numbered_files(rig, count, kSize);
  must(emu::kill_part(rig.flash, PartPath{2}));
  rig.run(rig->probe_flash());

  for (int mounts = 0; mounts < 2; ++mounts) {
    rig.idle(10s);
    EXPECT_THAT(health_of(rig).problems, Contains(HasSubstr("can be read and deleted")));
    EXPECT_EQ(health_of(rig).damaged_files, count_unreadable(rig, count, kSize));
    const Bytes unit = noise(kUnitBytes, 0);
    EXPECT_EQ(error_code(rig.run(rig->data().write(rig.find("0"), 0, unit))), ENOSPC);
    rig.remount();
  }
  for (uint32_t n = 0; n < count; ++n) rig.remove(std::to_string(n));
  write_numbered_files(rig, count / 2, kSize);
  EXPECT_EQ(count_unreadable(rig, count / 2, kSize), 0U);
  EXPECT_EQ(health_of(rig).state, HealthState::warning);
  EXPECT_THAT(log.lines, Contains(HasSubstr("board 2 failed")));
  EXPECT_THAT(log.lines, Contains(HasSubstr("more files have lost data")));
  EXPECT_LT(log.lines.size(), count / 2);
}

TEST(Health, ACutWhileABoardIsGivenUpLeavesNoneOfItInUse) {
  const CapturedLog log;
  Rig rig(emu::tiny_profile({.page_bytes = 2048, .blocks_per_chip = 600, .boards = 2, .buses = 1}));
  rig.unmount();
  const emu::MemoryStore whole = rig.flash;
  for (uint64_t cut = 1; cut < 40; ++cut) {
    rig.flash = whole;
    rig.mount();
    must(emu::kill_part(rig.flash, PartPath{1}));
    rig.emulator().cut_power_at(rig.emulator().changes() + cut);
    {
      const Task<> probing = rig->probe_flash();
      rig.loop().run_until([&rig] { return !rig.emulator().powered(); });
    }
    rig.mount();
    EXPECT_EQ(rig->core().blocks.excluded_blocks(), 1200U) << cut;
    EXPECT_EQ(health_of(rig).state, HealthState::warning) << cut;
    rig.unmount();
  }
}

TEST(Health, PreeningDoesNotGiveUpABoardThatHoldsData) {
  const CapturedLog log;
  Rig rig(three_boards());
  write_numbered_files(rig, 10, kMiB);
  rig.unmount();
  must(emu::kill_part(rig.flash, PartPath{1}));
  rig.power_on();
  const mkfs::CheckOptions preen{.repair = mkfs::Repair::harmless};
  EXPECT_GT(must(rig.run(mkfs::check(rig.loop(), rig.emulator().device(), preen))).lost_bytes, 0U);
  EXPECT_EQ(rig.emulator().changes(), 0U);
}

TEST(Health, ALostBoardCanBeReplaced) {
  const CapturedLog log;
  Rig rig(three_boards());
  write_numbered_files(rig, 100, 500);
  const uint64_t usable = rig->super().usable_bytes;
  rig.unmount();
  must(emu::kill_part(rig.flash, PartPath{0}));
  rig.mount();
  rig.idle(2s);
  rig.unmount();
  must(emu::wipe_board(rig.flash, 0));
  rig.mount();
  must(rig.run(readmit_board(rig.volume(), 0)));
  EXPECT_EQ(rig->super().usable_bytes, usable);
  EXPECT_EQ(health_of(rig).state, HealthState::ok);
  EXPECT_EQ(count_unreadable(rig, 100, 500), 0U);
}

TEST(Health, AfterGrowingTheCopiesMoveOntoDifferentBoards) {
  const CapturedLog log;
  Rig rig;
  write_numbered_files(rig, 1000, 500);
  rig.remount();
  EXPECT_EQ(health_of(rig).survives, Part::bus);
  must(rig.emulator().add_boards(1));
  must(rig.run(grow(rig.volume())));
  rig.idle(5s);
  EXPECT_EQ(health_of(rig).survives, Part::board);
  EXPECT_EQ(health_of(rig).nodes_to_copy, 0U);
  rig.cut_power();
  must(emu::wipe_board(rig.flash, 0));
  rig.mount();
  EXPECT_EQ(count_unreadable(rig, 1000, 500), 0U);
}

TEST(Health, MkfsLeavesDeadChipsOut) {
  const CapturedLog log;
  emu::MemoryStore flash(three_boards());
  must(emu::kill_part(flash, PartPath{0}));
  Rig rig(std::move(flash), {});
  rig.power_on();
  must(rig.run(mkfs::format(rig.loop(), rig.emulator().device(), {})));
  rig.mount();
  write_numbered_files(rig, 10, kMiB);
  EXPECT_EQ(health_of(rig).lost_chips, 4U);
  EXPECT_EQ(rig->stats().bad_blocks, 0U);
}

TEST(Health, ADamagedFileIsNamedAndListedUntilItIsOverwritten) {
  const CapturedLog log;
  Rig rig;
  write_numbered_files(rig, 3, 64 * kKiB);
  const Location at = place_of(rig, rig.find("1"));
  rig.unmount();
  must(emu::rot_page(rig.flash, at.block, at.offset / rig.flash.geometry().page_bytes, 99));
  rig.mount();
  EXPECT_EQ(health_of(rig).state, HealthState::ok);
  EXPECT_EQ(count_unreadable(rig, 3, 64 * kKiB), 1U);
  rig.remount();
  EXPECT_THAT(log.lines, Contains("/1 has lost data").Times(1));

  const HealthReport damaged = health_of(rig);
  EXPECT_EQ(damaged.state, HealthState::failing);
  EXPECT_EQ(damaged.damaged_files, 1U);
  EXPECT_GT(damaged.lifetime.checksum_errors, 0U);
  EXPECT_EQ(damaged.lifetime.bytes_written, 3 * 64 * kKiB);

  rig.write(rig.find("1"), 0, noise(64 * kKiB, 1));
  rig.sync(rig.find("1"));
  rig.idle(4s);
  EXPECT_EQ(health_of(rig).state, HealthState::ok);
  rig.idle(4s);
  rig.cut_power();
  rig.mount();
  EXPECT_EQ(rig->stats().health.damaged_files, 0U);
  EXPECT_GE(health_of(rig).lifetime.checksum_errors, damaged.lifetime.checksum_errors);
  EXPECT_EQ(health_of(rig).lifetime.bytes_written, 4 * 64 * kKiB);
}

TEST(Health, WarnsWhileAQuarterOfTheReserveIsLeft) {
  const CapturedLog log;
  emu::Profile profile = emu::tiny_profile({.blocks_per_chip = 128});
  profile.faults = {.endurance = 20, .worn_fail_rate = 2e-3};
  Rig rig(profile, {.rated_erases = 1000});  // The wear gives no warning of its own.
  const InodeId file = rig.create("file");
  const uint32_t full = health_of(rig).full_reserve_blocks;
  ASSERT_GE(full, 16U);
  std::optional<uint32_t> left_at_warning;
  const Bytes chunk = noise(128 * kKiB, 1);
  for (uint64_t n = 0; rig.run(rig->data().write(file, n % 64 * chunk.size(), chunk)); ++n) {
    const HealthReport health = rig->stats().health;
    if (!left_at_warning && health.state != HealthState::ok)
      left_at_warning = health.reserve_blocks;
  }
  EXPECT_THAT(left_at_warning, testing::Optional(testing::Ge(divide_up(full, 4U))));
  EXPECT_THAT(log.lines, Contains(HasSubstr("the flash is wearing out")).Times(1));
  EXPECT_EQ(health_of(rig).state, HealthState::failing);
  EXPECT_GE(health_of(rig).life_used_percent, 100);

  std::ignore = rig.run(rig->unmount());
  rig.power_on();
  EXPECT_TRUE(must(rig.run(mkfs::check(rig.loop(), rig.emulator().device()))).worn_out);
}

TEST(Label, SurvivesACutAndTheLossOfEveryAnchor) {
  Rig rig;
  must(rig.run(rig->set_label("photos")));
  EXPECT_EQ(error_code(rig.run(rig->set_label(std::string(65, 'x')))), EINVAL);
  rig.cut_power();
  rig.mount();
  EXPECT_EQ(rig->super().label, "photos");
  rig.unmount();
  rig.power_on();
  FlashQueue queue(rig.loop(), rig.emulator().device());
  for (const BlockId block : must(rig.run(find_anchors(queue))).blocks) {
    must(emu::kill_block(rig.flash, block));
  }
  EXPECT_EQ(must(rig.run(mkfs::check(rig.loop(), rig.emulator().device()))).super.label, "photos");
}

}  // namespace
}  // namespace barefs::fs
