// What operations cost, in flash operations and in virtual time.
#include "base/random.h"
#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

using namespace std::chrono_literals;

emu::Profile minflash_of(const std::string& size) {
  return must(emu::make_profile({.size = size}));
}

TEST(FlashCost, ASmallSyncIsOneFastProgram) {
  Rig rig(minflash_of("8G"));
  const InodeId file = rig.create("log");
  const FlashTraffic before = rig.traffic();
  for (uint64_t record = 0; record < 100; ++record) {
    const Nanos start = rig.loop().now();
    rig.write(file, record * 512, noise(512, record));
    rig.sync(file);
    EXPECT_LT(rig.loop().now() - start, 490us);  // A recap may be ahead of it on the way there.
  }
  EXPECT_LE(rig.traffic().pages_programmed - before.pages_programmed, 100U + 3);  // With recaps.
  EXPECT_EQ(rig.traffic().pages_read - before.pages_read, 0U);
}

TEST(FlashCost, ALogsWriteIsOnItsWayBeforeTheSyncArrives) {
  Rig rig(minflash_of("8G"));
  const InodeId file = rig.create("log");
  Nanos last_sync{0};
  for (uint64_t record = 0; record < 20; ++record) {
    rig.write(file, record * kUnitBytes, noise(kUnitBytes, record));
    rig.idle(100us);
    const Nanos start = rig.loop().now();
    rig.sync(file);
    last_sync = rig.loop().now() - start;
  }
  EXPECT_LT(last_sync, 380us);

  const uint64_t before = rig.traffic().pages_programmed;
  for (uint64_t record = 0; record < 20; ++record) {
    rig.write(file, 0, noise(kUnitBytes, record));
    rig.idle(1ms);
  }
  EXPECT_EQ(rig.traffic().pages_programmed - before, 1U) << "a broken habit costs one frame";
}

TEST(FlashCost, SyncedDataIsNotWrittenTwiceAndASecondSyncIsFree) {
  Rig rig(minflash_of("8G"));
  const InodeId file = rig.create("file");
  rig.write(file, 0, noise(4096, 1));
  rig.sync(file);
  const uint64_t programmed = rig.traffic().pages_programmed;
  rig.idle(1ms);
  rig.sync(file);
  EXPECT_EQ(rig.traffic().pages_programmed, programmed);
  EXPECT_EQ(rig->stats().live_bytes, 4096U);
}

TEST(FlashCost, ChangesThatOutrunCheckpointsLeaveARecoveryTwoMemtablesAtMost) {
  constexpr uint64_t kMemtableBytes = 256 * kKiB;
  Rig rig(minflash_of("8G"), {.memtable_bytes = kMemtableBytes});
  uint64_t most = 0;
  for (int file = 0; file < 10'000; ++file) {
    rig.create(std::to_string(file));
    most = std::max(most, rig->core().index.unmerged_bytes());
  }
  EXPECT_GE(most, 2 * kMemtableBytes) << "the checkpoints kept up";
  EXPECT_LE(most, 2 * kMemtableBytes + 4 * kKiB);
}

TEST(FlashCost, OnSmallPagesASyncTakesThreeAndItsDataFillsWholeBlocks) {
  Rig rig(must(emu::make_profile({.profile = "small-slc", .size = "128M"})));
  const InodeId file = rig.create("file");
  const uint64_t before = rig.traffic().pages_programmed;
  for (uint64_t unit = 0; unit < 320; ++unit) {
    rig.write(file, unit * kUnitBytes, noise(kUnitBytes, unit));
    rig.sync(file);
  }
  EXPECT_LE(rig.traffic().pages_programmed - before, 3 * 320 + 24);  // With recaps.
  const BlockTable& blocks = rig->core().blocks;
  uint32_t with_data = 0;
  for (uint32_t block = 0; block < blocks.size(); ++block) {
    if (blocks[BlockId{block}].record.holds_data()) ++with_data;
  }
  EXPECT_LE(with_data, 11U);
}

TEST(FlashCost, ConcurrentSyncsSharePages) {
  Rig rig(minflash_of("8G"));
  const uint64_t before = rig.traffic().pages_programmed;
  std::vector<Task<Result<>>> syncs;
  for (int i = 0; i < 16; ++i) {
    const InodeId file = rig.create(std::to_string(i));
    rig.write(file, 0, noise(100, 1));
    syncs.push_back(rig->data().sync(file));
  }
  for (auto& sync : syncs) must(rig.run(std::move(sync)));
  EXPECT_EQ(rig.traffic().pages_programmed - before, 1U);
}

TEST(FlashCost, ASyncWaitsForNoOtherFilesBulkData) {
  Rig rig(minflash_of("8G"));
  const InodeId log = rig.create("log");
  const InodeId bulk = rig.create("bulk");
  const Bytes chunk = noise(128 * kKiB, 1);
  std::vector<Nanos> times;
  for (uint64_t round = 0; round < 400; ++round) {
    rig.write(bulk, round * chunk.size(), chunk);
    if (round % 2 != 0) continue;
    rig.write(log, 0, noise(4096, round));
    const Nanos start = rig.loop().now();
    rig.sync(log);
    times.push_back(rig.loop().now() - start);
  }
  std::ranges::sort(times);
  EXPECT_LT(times[times.size() * 9 / 10], 700us);
}

TEST(FlashCost, BesideAReaderWritesGoInVolleysAndMostReadsMeetNone) {
  Rig rig(minflash_of("8G"));
  const InodeId read = rig.create("read");
  const InodeId written = rig.create("written");
  constexpr uint64_t kPages = 8192;
  const Bytes chunk = noise(128 * kKiB, 1);
  for (uint64_t offset = 0; offset < kPages * 8192; offset += chunk.size())
    rig.write(read, offset, chunk);
  rig.remount();

  Random random(1);
  const Nanos start = rig.loop().now();
  uint64_t bytes = 0;
  int64_t reads = 0;
  for (; bytes < 100 * kMiB; ++reads) {
    must(rig.read(read, random.below(kPages) * 8192, 8192));
    const auto due = static_cast<uint64_t>(100 * ((rig.loop().now() - start) / 1us));
    for (; bytes < due; bytes += chunk.size()) rig.write(written, bytes, chunk);
  }
  EXPECT_LT((rig.loop().now() - start) / reads, 220us) << "the flash takes 128 us";
}

TEST(FlashCost, AnAlignedPageOfIncompressibleDataIsOneRead) {
  Rig rig(minflash_of("8G"));
  const InodeId file = rig.create("file");
  const Bytes data = noise(4 * kMiB, 1);
  for (uint64_t offset = 0; offset < data.size(); offset += 256 * kKiB) {
    rig.write(rig.create("odd" + std::to_string(offset)), 0, noise(5000, offset));
    rig.write(file, offset, ByteView(data).subspan(offset, 256 * kKiB));
    must(rig.run(rig->sync()));
  }
  for (uint64_t page = 1; page < 512; page += 7) {
    const uint64_t before = rig.traffic().pages_read;
    EXPECT_EQ(must(rig.read(file, page * 8192, 8192)).size(), 8192U);
    EXPECT_EQ(rig.traffic().pages_read - before, 1U);
  }
}

TEST(FlashCost, AFileThatWasWrittenSlowlyIsReadAtTheFlashsSpeed) {
  Rig rig(minflash_of("8G"));
  const InodeId file = rig.create("download");
  const Bytes piece = noise(256 * kKiB, 1);
  constexpr uint64_t kFileBytes = 64 * kMiB;
  for (uint64_t offset = 0; offset < kFileBytes; offset += piece.size()) {
    rig.write(file, offset, piece);
    rig.idle(1s);
  }
  rig.remount();
  const Nanos start = rig.loop().now();
  for (uint64_t offset = 0; offset < kFileBytes; offset += kMiB) must(rig.read(file, offset, kMiB));
  EXPECT_LT(rig.loop().now() - start, 70ms) << "the raw flash takes 56 ms";
}

TEST(FlashCost, TheIdleCleanerWaitsForReadersToEnd) {
  Rig rig;
  const InodeId file = rig.create("file");
  rig.write(file, 0, noise(kMiB, 1));
  rig.sync(file);
  rig.write(file, 0, noise(kMiB, 2));
  rig.sync(file);
  const uint64_t before = rig->stats().cleaner.blocks_for_space;
  for (int count = 0; count < 50; ++count) {
    must(rig.read(file, 0, kUnitBytes));
    rig.idle(100ms);
  }
  EXPECT_EQ(rig->stats().cleaner.blocks_for_space, before);
  rig.idle(1s);
  EXPECT_GT(rig->stats().cleaner.blocks_for_space, before);
}

TEST(FlashCost, AnIdleMountFreesBlocksForTheNextBurstAndThenRests) {
  Rig rig(minflash_of("512M"));
  const InodeId file = rig.create("file");
  const Bytes piece = noise(64 * kKiB, 1);
  constexpr uint64_t kPieces = 5000;
  Random random(1);
  for (uint64_t i = 0; i < 2 * kPieces; ++i) {
    rig.write(file, (i < kPieces ? i : random.below(kPieces)) * piece.size(), piece);
  }
  rig.remount();
  const uint32_t free_at_mount = rig->stats().free_blocks;
  rig.idle(10s);
  EXPECT_GE(rig->stats().free_blocks, free_at_mount + 4);
  const uint64_t programmed = rig.traffic().pages_programmed;
  rig.idle(10s);
  EXPECT_EQ(rig.traffic().pages_programmed, programmed);
}

uint64_t bytes_moved_by_a_rewrite(uint64_t seed) {
  Rig rig(minflash_of("512M"));
  const InodeId file = rig.create("file");
  const InodeId ballast = rig.create("ballast");
  const Bytes piece = noise(64 * kKiB, 1);
  const auto write_piece = [&](InodeId id, uint64_t number) {
    rig.write(id, number * piece.size(), piece);
    rig.idle(2ms);  // A writer that outruns the flash gets wider stripes, and pays for those.
  };
  const auto write_in_order = [&](InodeId id, uint64_t pieces) {
    for (uint64_t i = 0; i < pieces; ++i) write_piece(id, i);
    rig.sync(id);
  };
  constexpr uint64_t kFilePieces = 2000;
  constexpr uint64_t kBallastPieces = 3400;
  write_in_order(file, kFilePieces);
  write_in_order(ballast, kBallastPieces);
  Random random(seed);
  for (uint64_t i = 0; i < 2 * kBallastPieces; ++i) {
    write_piece(ballast, random.below(kBallastPieces));
  }
  rig.sync(ballast);

  const uint64_t before = rig->stats().cleaner.bytes_moved;
  write_in_order(file, kFilePieces);
  return rig->stats().cleaner.bytes_moved - before;
}

// A run moves about 40 MiB, and any change to the journal's bytes draws anew.
TEST(FlashCost, AFileThatIsRewrittenInOrderIsLeftToDie) {
  constexpr uint64_t kRuns = 4;
  uint64_t moved = 0;
  for (uint64_t seed = 1; seed <= kRuns; ++seed) moved += bytes_moved_by_a_rewrite(seed);
  EXPECT_LT(moved / kRuns, 50 * kMiB) << "greed alone moves 64 MiB";
}

TEST(FlashCost, CompressionSavesProgramsButNotSpace) {
  const auto cost = [](bool compress) {
    Rig rig(minflash_of("1G"), {.compress = compress});
    const InodeId file = rig.create("text");
    rig.write(file, 0, prose(8 * kMiB, 1));
    rig.sync(file);
    return std::pair(rig.traffic().pages_programmed, rig->stats().space.used_bytes);
  };
  const auto with = cost(true);
  const auto without = cost(false);
  EXPECT_LT(with.first, without.first / 2);
  EXPECT_EQ(with.second, without.second);
}

TEST(FlashCost, AnIdleVolumeSetsNoTimerAndWritesNothing) {
  Rig rig;
  rig.write(rig.create("file"), 0, noise(kMiB, 1));
  rig.idle(10s);
  const uint64_t changes = rig.emulator().changes();
  const Nanos asleep = rig.loop().now();
  EXPECT_FALSE(rig.loop().run_until([&] { return rig.loop().now() > asleep; }));
  EXPECT_EQ(rig.emulator().changes(), changes);
}

TEST(FlashCost, EveryBatchOfNewFilesCostsAboutTheSame) {
  Rig rig(minflash_of("8G"));
  std::vector<Nanos> times;
  for (int batch = 0; batch < 20; ++batch) {
    const Nanos start = rig.loop().now();
    for (int i = 0; i < 5000; ++i) rig.create(fmt::format("file-{}-{}", batch, i));
    rig.sync(kRootInode);
    times.push_back(rig.loop().now() - start);
  }
  const auto total = [&](size_t first) {
    return times[first] + times[first + 1] + times[first + 2] + times[first + 3];
  };
  EXPECT_LT(total(16), 2 * total(0));
}

}  // namespace
}  // namespace barefs::fs
