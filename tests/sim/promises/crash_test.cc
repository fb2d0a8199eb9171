// Power cuts as users of other file systems have met them.
#include "base/random.h"
#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

// Runs the task until it ends or the power goes, and mounts again.
void crash_during(Rig& rig, uint64_t flash_changes, const std::function<Task<>()>& start) {
  rig.emulator().cut_power_at(rig.emulator().changes() + flash_changes);
  {
    const Task<> task = start();
    rig.loop().run_until([&] { return task.done() || !rig.emulator().powered(); });
  }
  ASSERT_FALSE(rig.emulator().powered());
  rig.mount();
  ASSERT_EQ(rig->stats().read_only_reason, std::nullopt);
}

Bytes numbered_content(uint64_t number) { return noise(Random(number).below(90 * kKiB), number); }

Task<> write_and_sync_files(Volume& volume, uint64_t& next, std::vector<uint64_t>& acknowledged) {
  const NewInode regular{.mode = S_IFREG};
  while (true) {
    const uint64_t number = next++;
    const std::string name = std::to_string(number);
    const InodeId file = must(co_await volume.names().create(kRootInode, name, regular)).id;
    must(co_await volume.data().write(file, 0, numbered_content(number)));
    must(co_await volume.data().sync(file));
    acknowledged.push_back(number);
  }
}

TEST(Crash, EveryAcknowledgedFileIsWholeAfterTwentyCuts) {
  Rig rig(emu::tiny_profile({.pairing_distance = 3}));
  Random random(1);
  uint64_t next = 0;
  std::vector<uint64_t> acknowledged;
  for (int cut = 0; cut < 20; ++cut) {
    crash_during(rig, random.between(1, 200),
                 [&] { return write_and_sync_files(rig.volume(), next, acknowledged); });
    for (const uint64_t number : acknowledged) {
      ASSERT_TRUE(rig.contents(rig.find(std::to_string(number))) == numbered_content(number));
    }
  }
  EXPECT_GT(acknowledged.size(), 40U);
}

Task<> copy_slowly(Rig& rig, InodeId file, ByteView source) {
  constexpr size_t kPieceBytes = 50'000;
  for (size_t offset = 0; offset < source.size(); offset += kPieceBytes) {
    const ByteView piece = source.subspan(offset, std::min(kPieceBytes, source.size() - offset));
    must(co_await rig->data().write(file, offset, piece));
    co_await rig.loop().sleep_for(std::chrono::milliseconds(5));
  }
}

TEST(Crash, AnInterruptedCopyHoldsItsSourceOrHoles) {
  const Bytes source = noise(6 * kMiB, 1);
  size_t units_kept = 0;
  for (uint64_t cut = 100; cut < 1200; cut += 97) {
    Rig rig(emu::tiny_profile({.pairing_distance = 6, .seed = cut}));
    const InodeId file = rig.create("copy");
    rig.sync(file);
    crash_during(rig, cut, [&] { return copy_slowly(rig, file, source); });

    const Bytes found = rig.contents(file);
    for (size_t offset = 0; offset < found.size(); offset += kUnitBytes) {
      const std::string_view unit = text_of(found).substr(offset, kUnitBytes);
      if (all_bytes_are(0, bytes_of(unit))) continue;
      ASSERT_TRUE(text_of(source).substr(offset).starts_with(unit)) << offset;
      ++units_kept;
    }
  }
  EXPECT_GT(units_kept, 0U);
}

Task<> truncate_and_sync(Volume& volume, InodeId file) {
  must(co_await volume.ranges().truncate(file, 1));
  must(co_await volume.sync());
  must(co_await volume.unmount());
}

TEST(Crash, ALongTruncationHappensWhollyOrNotAtAll) {
  Rig first(emu::tiny_profile({.page_bytes = 2048, .blocks_per_chip = 48}));
  const InodeId file = first.create("fragments");
  for (uint64_t unit = 0; unit < 1200; unit += 2) first.write(file, unit * kUnitBytes, noise(9, 1));
  const Bytes whole = first.contents(file);
  first.unmount();

  for (uint64_t cut = 1; cut <= 6; ++cut) {
    Rig rig(first.flash, {});
    rig.mount();
    crash_during(rig, cut, [&] { return truncate_and_sync(rig.volume(), file); });
    Bytes expected = whole;
    if (rig.stat(file).size == 1) std::ranges::fill(ByteSpan(expected).subspan(1), 0);
    must(rig.run(rig->ranges().truncate(file, whole.size())));
    EXPECT_TRUE(rig.contents(file) == expected) << cut;
  }
}

// The sync waits for the truncation, and then finds nothing left to write.
TEST(Crash, ASyncThatATruncationOvertakesDoesNotBringOldDataBack) {
  Rig rig;
  const InodeId file = rig.create("file");
  const Bytes old = noise(2 * kUnitBytes, 1);
  rig.write(file, 0, old);
  rig.remount();
  rig.write(file, 0, noise(kUnitBytes, 2));
  {
    const Task<Result<>> earlier_sync = rig->data().sync(file);
    const Bytes fresh = noise(kUnitBytes, 3);
    const Task<Result<size_t>> write = rig->data().write(file, kUnitBytes, fresh);
    rig.loop().run_until([&] { return write.done(); });
    const Task<Result<Attributes>> truncation = rig->ranges().truncate(file, kUnitBytes);
    rig.sync(file);
    rig.emulator().cut_power();
  }
  rig.mount();
  EXPECT_NE(text_of(must(rig.read(file, kUnitBytes, kUnitBytes))), text_of(old).substr(kUnitBytes));
}

uint64_t pages_read_by_recovery(uint64_t percent_full, uint64_t syncs) {
  Rig rig(emu::tiny_profile({.pages_per_block = 48, .blocks_per_chip = 64}));
  const InodeId file = rig.create("bulk");
  rig.write(file, 0, noise(rig->super().usable_bytes / 100 * percent_full, 1));
  rig.remount();
  for (uint64_t count = 0; count < syncs; ++count) {
    rig.write(file, count * kUnitBytes, noise(kUnitBytes, count));
    rig.sync(file);
  }
  rig.cut_power();
  rig.mount();
  return rig.traffic().pages_read;
}

TEST(Crash, RecoveryReadsTheLogsTailAndNotTheVolume) {
  const uint64_t half_full = pages_read_by_recovery(50, 10);
  EXPECT_LT(pages_read_by_recovery(75, 10), half_full * 5 / 4);
  EXPECT_LT(pages_read_by_recovery(87, 10), half_full * 5 / 4);
  EXPECT_GT(pages_read_by_recovery(50, 80), half_full + 70);
}

}  // namespace
}  // namespace barefs::fs
