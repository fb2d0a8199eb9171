#include <gmock/gmock.h>

#include "base/random.h"
#include "device-emu/damage.h"
#include "fs/volume/evacuate.h"
#include "fs/volume/grow.h"
#include "mkfs/check/check.h"
#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

emu::Profile small_boards(uint32_t boards) {
  return emu::tiny_profile({.blocks_per_chip = 32, .boards = boards});
}

// Data on the write points, compressed data, data in the sync log, and inline data.
struct Belongings {
  explicit Belongings(size_t bulk_bytes)
      : files{{"bulk", noise(bulk_bytes, 1)},
              {"text", prose(300 * kKiB, 2)},
              {"synced", noise(2 * size_t{kUnitBytes}, 3)},
              {"tiny", noise(100, 4)}} {}

  void write_to(Rig& rig) const {
    for (const auto& [name, content] : files) {
      const InodeId file = rig.create(name);
      rig.write(file, 0, content);
      rig.sync(file);
    }
  }

  void expect_in(Rig& rig) const {
    for (const auto& [name, content] : files) {
      EXPECT_TRUE(rig.contents(rig.find(name)) == content) << name;
    }
  }

  std::map<std::string, Bytes> files;
};

uint64_t live_bytes_on(Rig& rig, uint32_t board) {
  const Core& core = rig->core();
  uint64_t bytes = 0;
  for (uint32_t index = 0; index < core.topology.geometry.blocks_per_board(); ++index) {
    const BlockId block{board * core.topology.geometry.blocks_per_board() + index};
    bytes += core.blocks[block].record.live_bytes;
  }
  return bytes;
}

void check_and_mount(Rig& rig) {
  rig.power_on();
  const mkfs::CheckReport report =
      must(rig.run(mkfs::check(rig.loop(), rig.emulator().device(), {.read_data = true})));
  EXPECT_TRUE(report.clean()) << report.describe();
  rig.mount();
  EXPECT_EQ(rig->stats().read_only_reason, std::nullopt);
}

void cut_power_and_wipe(Rig& rig, uint32_t board) {
  rig.cut_power();
  must(emu::wipe_board(rig.flash, board));
  check_and_mount(rig);
}

// Cuts the power in the middle of a change, at each `stride`th operation in turn.
void for_each_cut(const emu::MemoryStore& flash, uint64_t stride,
                  const std::function<Task<Result<>>(Volume&)>& change,
                  const std::function<void(Rig&)>& after_reboot) {
  for (uint64_t operation = 1; !testing::Test::HasFailure(); operation += stride) {
    SCOPED_TRACE(fmt::format("cut at operation {}", operation));
    Rig rig(flash, {});
    rig.mount();
    rig.emulator().cut_power_at(rig.emulator().changes() + operation);
    {
      const Task<Result<>> changing = change(rig.volume());
      rig.loop().run_until([&] { return changing.done() || !rig.emulator().powered(); });
    }
    if (rig.emulator().powered()) {
      EXPECT_GT(operation, 8 * stride);
      return;
    }
    rig.cut_power();
    check_and_mount(rig);
    after_reboot(rig);
  }
}

TEST(Grow, FourBoardsHoldFourTimesAsMuch) {
  Rig rig(small_boards(1));
  const Belongings belongings(4 * kMiB);
  belongings.write_to(rig);
  const uint64_t before = rig->super().usable_bytes;
  must(rig.emulator().add_boards(3));
  ASSERT_TRUE(is_ok(rig.run(grow(rig.volume()))));
  EXPECT_GE(rig->super().usable_bytes, before * 39 / 10);

  const Bytes more = noise(rig->store().available_bytes() - kMiB, 5);
  rig.write(rig.create("more"), 0, more);
  rig.unmount();
  check_and_mount(rig);
  belongings.expect_in(rig);
  EXPECT_TRUE(rig.contents(rig.find("more")) == more);
}

TEST(Grow, TheCleanerSpreadsTheOldDataEvenAfterARemount) {
  Rig rig;
  const Belongings belongings(16 * kMiB);
  belongings.write_to(rig);
  must(rig.emulator().add_boards(3));
  must(rig.run(grow(rig.volume())));
  rig.remount();
  rig.loop().run_until([&] { return !rig->cleaner().is_spreading(); });
  for (uint32_t board = 0; board < 4; ++board) {
    EXPECT_GT(live_bytes_on(rig, board), 3 * kMiB) << board;
  }
  belongings.expect_in(rig);

  rig.remount();
  EXPECT_FALSE(rig->cleaner().is_spreading());
}

TEST(Grow, NewBoardsAreLeftAloneUntilThen) {
  Rig rig(small_boards(1));
  const uint64_t usable = rig->super().usable_bytes;
  must(rig.emulator().add_boards(15));
  rig.remount();
  Belongings(4 * kMiB).write_to(rig);
  EXPECT_EQ(rig->super().usable_bytes, usable);
  const Geometry& geometry = rig.flash.geometry();
  for (uint32_t number = geometry.blocks_per_board(); number < geometry.block_count(); ++number) {
    ASSERT_EQ(rig.flash.record(BlockId{number}).erases, 0U);
  }
}

TEST(Grow, ACutLeavesTheOldSizeOrTheNew) {
  Rig first(small_boards(1));
  const Belongings belongings(256 * kKiB);
  belongings.write_to(first);
  const uint64_t before = first->super().usable_bytes;
  first.unmount();
  must(first.flash.add_boards(1));
  const uint64_t after = usable_bytes(Supply::plain(first.flash.geometry()));

  for_each_cut(first.flash, 1, grow, [&](Rig& rig) {
    EXPECT_THAT(rig->super().usable_bytes, testing::AnyOf(before, after));
    ASSERT_TRUE(is_ok(rig.run(grow(rig.volume()))));
    EXPECT_EQ(rig->super().usable_bytes, after);
    belongings.expect_in(rig);
  });
}

TEST(Evacuate, AnyBoardCanBeWipedAfterwards) {
  const Belongings belongings(4 * kMiB);
  for (uint32_t board = 0; board < 3; ++board) {
    Rig rig(small_boards(3));
    belongings.write_to(rig);
    ASSERT_TRUE(is_ok(rig.run(evacuate(rig.volume(), board))));
    cut_power_and_wipe(rig, board);
    belongings.expect_in(rig);
  }
}

TEST(Evacuate, AVolumeMovesToABoardThatWasJustAdded) {
  Rig rig(small_boards(1));
  const Belongings belongings(4 * kMiB);
  belongings.write_to(rig);
  must(rig.emulator().add_boards(1));
  must(rig.run(grow(rig.volume())));
  ASSERT_TRUE(is_ok(rig.run(evacuate(rig.volume(), 0))));
  cut_power_and_wipe(rig, 0);
  belongings.expect_in(rig);
}

Task<> overwrite_until(Volume& volume, InodeId file, Bytes& content,
                       std::function<bool(uint64_t)> is_enough) {
  Random random(7);
  for (uint64_t writes = 0; !is_enough(writes); ++writes) {
    const size_t offset = random.below(content.size() / kUnitBytes) * kUnitBytes;
    const ByteSpan unit = ByteSpan(content).subspan(offset, kUnitBytes);
    random.fill(unit);
    must(co_await volume.data().write(file, offset, unit));
    if (writes % 16 == 0) must(co_await volume.data().sync(file));
  }
  must(co_await volume.data().sync(file));
}

TEST(Evacuate, WorksOnAnAgedVolumeThatTheRestJustHoldsWhileItIsWritten) {
  for (uint32_t board = 0; board < 2; ++board) {
    Rig rig(emu::tiny_profile({.blocks_per_chip = 48, .boards = 2}));
    const Geometry& geometry = rig.flash.geometry();
    Bytes content =
        noise(usable_bytes(Supply::plain(geometry, geometry.blocks_per_board())) - 64 * kKiB, 1);
    const InodeId file = rig.create("a");
    rig.write(file, 0, content);
    rig.run(overwrite_until(rig.volume(), file, content, [](uint64_t n) { return n == 6000; }));
    {
      Task<Result<>> evacuating = evacuate(rig.volume(), board);
      rig.run(overwrite_until(rig.volume(), file, content,
                              [&](uint64_t /*writes*/) { return evacuating.done(); }));
      ASSERT_TRUE(is_ok(evacuating.take()));
    }
    cut_power_and_wipe(rig, board);
    EXPECT_TRUE(rig.contents(file) == content);
  }
}

TEST(Evacuate, IsRefusedIfTheRestCannotHoldTheData) {
  Rig rig(small_boards(2));
  Belongings(12 * kMiB).write_to(rig);
  const uint64_t usable = rig->super().usable_bytes;
  const Result<> refused = rig.run(evacuate(rig.volume(), 1));
  ASSERT_EQ(error_code(refused), ENOSPC);
  EXPECT_THAT(refused.error().message, HasSubstr("delete"));
  EXPECT_EQ(rig->super().usable_bytes, usable);
  EXPECT_EQ(rig->core().blocks.good_blocks(), rig.flash.geometry().block_count());
}

TEST(Evacuate, IsRefusedForTheLastBoardAndForOneThatIsNotThere) {
  Rig rig(small_boards(1));
  EXPECT_EQ(error_code(rig.run(evacuate(rig.volume(), 0))), ENOSPC);
  EXPECT_EQ(error_code(rig.run(evacuate(rig.volume(), 1))), EINVAL);
}

TEST(Evacuate, ACutLosesNothingAndASecondRunFinishes) {
  Rig first(small_boards(2));
  const Belongings belongings(512 * kKiB);
  belongings.write_to(first);
  first.unmount();
  const auto evacuate_first = [](Volume& volume) { return evacuate(volume, 0); };
  for_each_cut(first.flash, 3, evacuate_first, [&](Rig& rig) {
    ASSERT_TRUE(is_ok(rig.run(evacuate_first(rig.volume()))));
    cut_power_and_wipe(rig, 0);
    belongings.expect_in(rig);
  });
}

TEST(Evacuate, TheBoardStaysOutUntilItIsTakenBackByNumber) {
  Rig rig(small_boards(2));
  const Belongings belongings(4 * kMiB);
  belongings.write_to(rig);
  const uint64_t whole = rig->super().usable_bytes;
  EXPECT_EQ(error_code(rig.run(readmit_board(rig.volume(), 0))), EBUSY);
  must(rig.run(evacuate(rig.volume(), 0)));
  cut_power_and_wipe(rig, 0);
  must(rig.run(grow(rig.volume())));
  EXPECT_LT(rig->super().usable_bytes, whole / 2);

  ASSERT_TRUE(is_ok(rig.run(readmit_board(rig.volume(), 0))));
  EXPECT_EQ(rig->super().usable_bytes, whole);
  rig.idle(5s);
  EXPECT_GT(live_bytes_on(rig, 0), kMiB);
  rig.unmount();
  check_and_mount(rig);
  belongings.expect_in(rig);
}

}  // namespace
}  // namespace barefs::fs
