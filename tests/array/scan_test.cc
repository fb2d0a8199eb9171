#include "base/random.h"
#include "device-emu/damage.h"
#include "fs/scan/count_word.h"
#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

uint64_t count_plainly(ByteView content, std::string_view word) {
  uint64_t count = 0;
  const std::string_view text = text_of(content);
  for (size_t at = text.find(word); at != std::string_view::npos;
       at = text.find(word, at + word.size())) {
    ++count;
  }
  return count;
}

Task<Result<WordCount>> start_count(Rig& rig, InodeId file, std::string_view word,
                                    ScanOptions options = {}) {
  return count_word(rig.volume(), file, {word.begin(), word.end()}, std::move(options));
}

void expect_right_counts(Rig& rig, InodeId file) {
  const Bytes content = rig.contents(file);
  for (const std::string& word :
       {std::string("abab"), std::string("b\0\0", 3), std::string(300, '\0')}) {
    const uint64_t expected = count_plainly(content, word);
    for (const bool on_host : {false, true}) {
      const WordCount found = must(rig.run(start_count(rig, file, word, {.on_host = on_host})));
      EXPECT_EQ(found.count, expected) << word << " " << on_host;
      EXPECT_EQ(found.traffic.bytes_scanned, content.size());
    }
  }
}

TEST(Scan, AgreesWithAPlainCountWhateverTheFileIsMadeOf) {
  for (const bool compress : {false, true}) {
    Rig rig(emu::tiny_profile({.page_bytes = 8192, .boards = 2}), {.compress = compress});
    const InodeId file = rig.create("a");
    expect_right_counts(rig, file);
    rig.write(file, 0, prose(500, 1));
    rig.sync(file);
    expect_right_counts(rig, file);

    Random random(2);
    for (uint64_t step = 1; step <= 400; ++step) {
      const uint64_t offset = random.below(2 * kMiB);
      rig.write(file, offset, prose(random.between(1, step % 20 == 0 ? 200'000 : 6000), step));
      if (step % 3 == 0) rig.sync(file);
      if (step % 170 == 0) must(rig.run(rig->ranges().truncate(file, kMiB + offset)));
      if (step % 100 == 0) expect_right_counts(rig, file);
    }
  }
}

TEST(Scan, LittleReachesTheHost) {
  Rig rig(emu::tiny_profile({.boards = 2}), {.compress = false});
  const InodeId file = rig.create("a");
  rig.write(file, 0, prose(2 * kMiB, 1));
  rig.remount();
  EXPECT_LT(must(rig.run(start_count(rig, file, "abc"))).traffic.bytes_to_host, 2 * kMiB / 100);
  EXPECT_LT(rig.traffic().pages_read * 4096, kMiB);
}

TEST(Scan, FallsBackToTheHostOnADeviceWithoutKernels) {
  emu::Profile profile = emu::tiny_profile();
  profile.controller.scan_mb_per_s = 0;
  Rig rig(profile, {.compress = false});
  const InodeId file = rig.create("a");
  const Bytes content = prose(kMiB, 1);
  rig.write(file, 0, content);
  rig.remount();
  const WordCount found = must(rig.run(start_count(rig, file, "abc")));
  EXPECT_EQ(found.count, count_plainly(content, "abc"));
  EXPECT_EQ(found.traffic.bytes_to_host, kMiB);
}

TEST(Scan, AHugeHoleCostsNothing) {
  Rig rig;
  const InodeId file = rig.create("a");
  rig.write(file, 100 * kTiB, bytes_of("needle"));
  const WordCount found = must(rig.run(start_count(rig, file, "needle")));
  EXPECT_EQ(found.count, 1U);
  EXPECT_EQ(found.traffic.bytes_scanned, 100 * kTiB + 6);
}

TEST(Scan, DamageIsAnErrorAndNeverACount) {
  for (const bool compress : {false, true}) {
    Rig rig(emu::tiny_profile(), {.compress = compress});
    const InodeId file = rig.create("a");
    rig.write(file, 0, prose(kMiB, 1));
    rig.remount();
    const BlockTable& blocks = rig->core().blocks;
    BlockId block{};
    while (blocks[block].record.live_bytes < 16 * kKiB) block = BlockId{number_of(block) + 1};
    must(emu::rot_page(rig.flash, block, 2));
    EXPECT_EQ(error_code(rig.run(start_count(rig, file, "abc"))), EIO);
    EXPECT_EQ(error_code(rig.run(start_count(rig, file, "abc", {.on_host = true}))), EIO);
  }
}

TEST(Scan, HoldsItsBlocksStillWhileTheFileIsOverwritten) {
  emu::Profile profile = emu::tiny_profile({.blocks_per_chip = 32});
  profile.controller.scan_mb_per_s = 1;
  Rig rig(profile, {.compress = false});
  const InodeId file = rig.create("a");
  const Bytes content = prose(3 * kMiB, 1);
  rig.write(file, 0, content);
  rig.sync(file);

  Task<Result<WordCount>> counting = start_count(rig, file, "abc");
  for (int round = 0; round < 4; ++round) rig.write(file, 0, content);
  const WordCount found = must(rig.run(std::move(counting)));
  EXPECT_EQ(found.count, count_plainly(content, "abc"));
  EXPECT_LT(found.traffic.bytes_to_host, 4 * kKiB);  // No extent failed its check.
}

TEST(Scan, CanBeInterrupted) {
  Rig rig;
  const InodeId file = rig.create("a");
  const ScanOptions options{.is_interrupted = [] { return true; }};
  EXPECT_EQ(error_code(rig.run(start_count(rig, file, "abc", options))), EINTR);
}

}  // namespace
}  // namespace barefs::fs
