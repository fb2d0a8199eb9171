// The promises about space: df is true, and only a write that adds data can run out.
#include "base/random.h"
#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

using namespace std::chrono_literals;

// 48 MiB on 16 chips.
emu::Profile small_board() {
  return emu::tiny_profile({.page_bytes = 8192, .blocks_per_chip = 16, .buses = 4, .chips = 4});
}

uint64_t used_bytes(Rig& rig) { return rig.run(rig->space()).used_bytes; }

// Returns the file's size.
uint64_t fill_volume(Rig& rig, InodeId file) {
  const Bytes chunk = noise(100'000, 1);
  for (uint64_t size = 0;;) {
    const Result<size_t> written = rig.run(rig->data().write(file, size, chunk));
    if (!written) {
      EXPECT_EQ(written.error().code, ENOSPC);
      return size;
    }
    size += *written;
  }
}

// Returns how many there are.
size_t fill_with_files(Rig& rig, size_t file_bytes) {
  for (size_t count = 0;; ++count) {
    const auto made =
        rig.run(rig->names().create(kRootInode, std::to_string(count), {.mode = S_IFREG}));
    if (!made) {
      EXPECT_EQ(made.error().code, ENOSPC);
      return count;
    }
    const auto written = rig.run(rig->data().write(made->id, 0, noise(file_bytes, count)));
    EXPECT_TRUE(written || written.error().code == ENOSPC) << written.error().describe();
  }
}

TEST(Space, ThePaddingAfterSmallFilesDoesNotKeepTheCleanerFromRealGarbage) {
  Rig rig(must(
      emu::make_profile({.profile = "small-slc", .size = "64M", .settings = {"page_bytes=4096"}})));
  const InodeId hot = rig.create("hot");
  constexpr uint64_t kHotUnits = 8192;
  rig.write(hot, 0, noise(kHotUnits * kUnitBytes, 1));
  fill_with_files(rig, 4200);
  must(rig.run(rig->sync()));

  const auto overwrite = [&]() -> Task<> {
    Random random(1);
    const Bytes unit = noise(kUnitBytes, 2);
    for (uint64_t i = 0; i < kHotUnits; ++i) {
      must(co_await rig->data().write(hot, random.below(kHotUnits) * kUnitBytes, unit));
    }
    must(co_await rig->sync());
  };
  const uint64_t before = rig.traffic().pages_programmed;
  const Task<> overwriting = overwrite();
  rig.idle(300s);
  ASSERT_TRUE(overwriting.done());
  const uint64_t programmed = rig.traffic().pages_programmed;
  EXPECT_LT(programmed - before, 4 * kHotUnits);
  rig.idle(10s);
  EXPECT_EQ(rig.traffic().pages_programmed, programmed) << "the idle cleaner never rests";
}

TEST(Space, MostOfAnEightGibBoardIsUsable) {
  const Geometry geometry = must(emu::make_profile({})).geometry;
  EXPECT_GE(usable_bytes(Supply::plain(geometry, geometry.block_count() / 50)),
            geometry.raw_bytes() / 100 * 85);
}

TEST(Space, OnlyTheFillingFailsOnAFullVolume) {
  Rig rig(emu::tiny_profile({.page_bytes = 8192, .blocks_per_chip = 24}));
  const uint64_t empty = used_bytes(rig);
  for (const size_t file_bytes : {10U, 1024U, 4097U, 12288U, 0U}) {
    const InodeId big = rig.create("big");
    const uint64_t size = fill_volume(rig, big);
    EXPECT_GT(size + 2 * kUnitBytes, rig->super().usable_bytes - empty);
    rig.sync(big);
    must(rig.run(rig->ranges().truncate(big, size / 2)));
    rig.remove("big");

    const size_t count = fill_with_files(rig, file_bytes);
    rig.remount();
    EXPECT_EQ(rig.contents(rig.find("7")), noise(file_bytes, 7));
    for (size_t i = 0; i < count; ++i) rig.remove(std::to_string(i));
    EXPECT_EQ(used_bytes(rig), empty);
  }
}

TEST(Space, DeletingGivesAllOfItBack) {
  Rig rig(small_board());
  const uint64_t empty = used_bytes(rig);
  const Bytes data = noise(rig->super().usable_bytes / 10 * 7, 1);
  for (int round = 0; round < 4; ++round) {
    rig.write(rig.create("file"), 0, data);
    rig.remove("file");
    EXPECT_EQ(used_bytes(rig), empty);
  }
}

// Overwrites a file at random, with a sync after every eighth write. Returns the longest pause.
Nanos churn(Rig& rig, InodeId file, uint64_t times_over) {
  constexpr size_t kWriteBytes = 16384;
  Bytes expected = rig.contents(file);
  rig.remount();
  Random random(1);
  Nanos longest{0};
  for (uint64_t count = 1; count <= times_over * expected.size() / kWriteBytes; ++count) {
    const Nanos start = rig.loop().now();
    const uint64_t offset = random.below(expected.size() - kWriteBytes);
    const ByteSpan part = ByteSpan(expected).subspan(offset, kWriteBytes);
    random.fill(part);
    rig.write(file, offset, part);
    if (count % 8 == 0) rig.sync(file);
    longest = std::max(longest, rig.loop().now() - start);
  }
  rig.remount();
  EXPECT_TRUE(rig.contents(file) == expected);
  return longest;
}

TEST(Space, AFullVolumeCanBeOverwrittenThreeTimesOver) {
  Rig rig(small_board());
  const InodeId file = rig.create("file");
  fill_volume(rig, file);
  churn(rig, file, 3);
}

TEST(Space, ANearlyFullVolumeNeverPausesForLong) {
  Rig rig(small_board());
  const InodeId file = rig.create("file");
  rig.write(file, 0, noise(rig->super().usable_bytes / 100 * 95, 1));
  EXPECT_LT(churn(rig, file, 2), 600ms);
}

TEST(Space, AReservationIsAPromise) {
  Rig rig(small_board());
  const InodeId reserved = rig.create("reserved");
  must(rig.run(rig->ranges().allocate(reserved, AllocateMode::reserve, 0, 8 * kMiB, true)));
  fill_volume(rig, rig.create("rest"));
  EXPECT_EQ(
      error_code(rig.run(rig->ranges().allocate(reserved, AllocateMode::reserve, 0, kTiB, true))),
      ENOSPC);

  const Bytes data = noise(8 * kMiB, 2);
  rig.write(reserved, 0, data);
  rig.remount();
  EXPECT_TRUE(rig.contents(reserved) == data);
}

TEST(Space, CompressedDataCanAllBeReplacedByNoise) {
  Rig rig(small_board());
  const InodeId file = rig.create("file");
  const size_t size = rig->super().usable_bytes - 2 * kUnitBytes;
  rig.write(file, 0, prose(size, 1));
  Bytes expected = prose(size, 1);
  for (const size_t first :
       {size_t{0}, size_t{kUnitBytes}}) {  // Half of each frame stays at first.
    for (size_t offset = first; offset < size; offset += 2 * kUnitBytes) {
      const Bytes unit = noise(kUnitBytes, offset);
      rig.write(file, offset, unit);
      copy_bytes(unit, ByteSpan(expected).subspan(offset));
    }
  }
  rig.remount();
  EXPECT_TRUE(rig.contents(file) == expected);
}

}  // namespace
}  // namespace barefs::fs
