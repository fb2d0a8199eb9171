// The baseline must not be a weak one. All times are virtual.
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <iostream>
#include <numeric>

#include "base/random.h"
#include "base/task_group.h"
#include "tests/ftl/rig.h"
#include "tests/support/results.h"

namespace barefs::ftl {
namespace {

using namespace std::chrono_literals;

emu::MemoryStore minflash_of(const char* size) {
  return emu::MemoryStore(
      must(emu::make_profile({.size = size, .settings = {"factory_bad_fraction=0"}})),
      sparse_sector_rule());
}

Nanos time_of(Rig& rig, const std::function<void()>& work) {
  const Nanos start = rig.loop.now();
  work();
  return rig.loop.now() - start;
}

// Keeps `depth` of `count` steps under way.
Nanos time_at_depth(Rig& rig, uint32_t count, size_t depth,
                    const std::function<Task<>(uint32_t)>& step) {
  return time_of(rig, [&] {
    TaskGroup steps(rig.loop);
    for (uint32_t number = 0; number < count; ++number) {
      rig.loop.run(steps.wait_for_room(depth));
      steps.spawn(step(number));
    }
    rig.loop.run(steps.join());
  });
}

void report(const char* name, double value) {
  std::cout << "[ FIGURE   ] " << name << ": " << value << "\n";
}

double mb_per_s(uint64_t bytes, Nanos time) {
  return static_cast<double>(bytes) * 1e3 / static_cast<double>(time.count());
}

struct Bandwidth {
  double write = 0;
  double read = 0;
};

// Every chip is given all its pages at once, and erases are not counted.
Bandwidth raw_bandwidth(uint32_t blocks) {
  emu::MemoryStore store = minflash_of("8G");
  Rig rig(store);
  const Buffer data = Buffer::zeroed(rig.flash.geometry().block_bytes());
  const auto each_block = [&](const std::function<Task<FlashOutcome>(BlockId)>& operation) {
    const Nanos time = time_at_depth(rig, blocks, blocks, [&](uint32_t block) -> Task<> {
      const FlashOutcome outcome = co_await operation(BlockId{block});
      EXPECT_TRUE(outcome.ok());
    });
    return mb_per_s(uint64_t{blocks} * data.size(), time);
  };
  each_block([&](BlockId block) { return rig.flash.erase(block, CellMode::native); });
  return {each_block([&](BlockId block) { return rig.flash.program({block}, data); }),
          each_block([&](BlockId block) { return rig.flash.read({block}, data); })};
}

TEST(FtlSpeed, SequentialTransfersReach85PercentOfTheRawFlash) {
  const Bandwidth raw = raw_bandwidth(128);
  emu::MemoryStore store = minflash_of("8G");
  Rig rig(store);
  rig.format_disk(0.9);
  rig.mount();
  constexpr uint32_t kRequests = 4096;
  const Buffer request = Buffer::zeroed(128 * kKiB);
  const uint64_t bytes = kRequests * request.size();

  const double write =
      mb_per_s(bytes, time_of(rig, [&] {
                 for (uint32_t i = 0; i < kRequests; ++i) {
                   must(rig.loop.run(rig.disk->write(i * request.size(), request.view())));
                 }
                 rig.flush();
               }));
  const double read = mb_per_s(bytes, time_at_depth(rig, kRequests, 1, [&](uint32_t i) -> Task<> {
                                 must(co_await rig.disk->read(i * request.size(), request.span()));
                               }));
  report("raw write, MB/s", raw.write);
  report("FTL write, MB/s", write);
  report("raw read, MB/s", raw.read);
  report("FTL read, MB/s", read);
  EXPECT_GE(write, 0.85 * raw.write);
  EXPECT_GE(read, 0.85 * raw.read);
}

TEST(FtlSpeed, ADeepQueueOfLargeReadsReadsEachPageOnceAtTheRawSpeed) {
  emu::MemoryStore store = minflash_of("8G");
  Rig rig(store);
  rig.format_disk(0.9);
  rig.mount();
  constexpr uint32_t kRequests = 1024;
  const Buffer request = Buffer::zeroed(256 * kKiB);
  for (uint32_t i = 0; i < kRequests; ++i) {
    must(rig.loop.run(rig.disk->write(i * request.size(), request.view())));
  }
  rig.flush();

  const uint64_t bytes = kRequests * request.size();
  const uint64_t before = rig.flash.traffic().pages_read;
  const Nanos time = time_at_depth(rig, kRequests, 32, [&](uint32_t i) -> Task<> {
    must(co_await rig.disk->read(i * request.size(), request.span()));
  });
  EXPECT_LE(rig.flash.traffic().pages_read - before, bytes / 8192 * 101 / 100);
  EXPECT_GE(mb_per_s(bytes, time), 0.95 * raw_bandwidth(128).read);
}

// Greedy cleaning of uniform writes, where live data is the share `r` of the closed blocks.
double greedy_amplification(double r) {
  double u = 0;
  for (int i = 0; i < 10000; ++i) u = std::exp(-(1 - u) / r);
  return 1 / (1 - u);
}

struct SteadyState {
  double amplification = 0;
  double predicted = 0;
  double most_held_back = 0;  // A share of all blocks.
};

// Fills the disk, overwrites it at random `warm_up` times, and measures what follows.
SteadyState overwrite_at_random(const char* size, double share, double warm_up, double measured) {
  emu::MemoryStore store = minflash_of(size);
  Rig rig(store);
  rig.format_disk(share);
  rig.mount();
  const Geometry& geometry = rig.flash.geometry();
  const uint32_t units = rig.units();
  for (Unit unit = 0; unit < units; unit += 32) rig.write(unit, std::min(32U, units - unit), 1);
  Random random(1);
  const auto overwrite = [&](double count) {
    for (uint32_t i = 0; i < count; ++i) rig.write(static_cast<Unit>(random.below(units)), 1, 2);
  };
  overwrite(units * warm_up);

  constexpr int kSamples = 200;
  const Nanos start = rig.loop.now();
  const uint64_t pages_before = rig.flash.traffic().pages_programmed;
  const uint64_t bytes_before = rig.disk->stats().bytes_written;
  SteadyState state;
  double r = 0;
  for (int sample = 0; sample < kSamples; ++sample) {
    overwrite(units * measured / kSamples);
    const DiskStats stats = rig.disk->stats();
    r += static_cast<double>(stats.mapped_bytes) / stats.closed_blocks / geometry.block_bytes() /
         kSamples;
    state.most_held_back = std::max<double>(state.most_held_back,
                                            1.0 * stats.held_back_blocks / geometry.block_count());
  }
  const uint64_t bytes = rig.disk->stats().bytes_written - bytes_before;
  const uint64_t pages = rig.flash.traffic().pages_programmed - pages_before;
  state.amplification =
      static_cast<double>(pages * geometry.page_bytes) / static_cast<double>(bytes);
  state.predicted = greedy_amplification(r);
  report("r", r);
  report("write amplification", state.amplification);
  report("predicted", state.predicted);
  report("most held back", state.most_held_back);
  report("host writes, MB/s", mb_per_s(bytes, rig.loop.now() - start));
  return state;
}

TEST(FtlSpeed, WriteAmplificationIsThatOfGreedyCleaning) {
  const SteadyState state = overwrite_at_random("1G", 0.8, 1.0, 0.5);
  EXPECT_NEAR(state.amplification / state.predicted, 1, 0.15);
}

TEST(FtlSpeed, OpenAndFreeBlocksHoldBackAtMost4PercentOf8GiB) {
  EXPECT_LE(overwrite_at_random("8G", 0.9, 0.15, 0.03).most_held_back, 0.04);
}

TEST(FtlSpeed, WriteAmplificationIsThatOfGreedyCleaningAt8GiB) {
  if (std::getenv("BAREFS_LONG_TESTS") == nullptr) GTEST_SKIP() << "set BAREFS_LONG_TESTS=1 for it";
  const SteadyState state = overwrite_at_random("8G", 0.887, 1.0, 0.3);
  EXPECT_NEAR(state.amplification / state.predicted, 1, 0.15);
  EXPECT_LE(state.most_held_back, 0.04);
}

struct FlushCost {
  Nanos time{0};
  uint64_t pages = 0;
};

FlushCost mean_flush_cost(emu::MemoryStore store, bool slc_buffer, uint32_t units) {
  constexpr uint32_t kFlushes = 50;
  Rig rig(store);
  rig.format_disk(0.9, slc_buffer);
  rig.mount();
  const auto flush_many = [&] {
    for (uint32_t i = 0; i < kFlushes; ++i) {
      rig.write(i * units, units, 1);
      rig.flush();
    }
  };
  flush_many();
  flush_many();
  const uint64_t before = rig.flash.traffic().pages_programmed;
  const Nanos time = time_of(rig, flush_many);
  return {time / kFlushes, (rig.flash.traffic().pages_programmed - before) / kFlushes};
}

TEST(FtlSpeed, ASmallFlushToTheSlcBufferIsOneFastProgram) {
  const FlushCost cost = mean_flush_cost(minflash_of("8G"), true, 1);
  report("4 KiB flush with an SLC buffer, us", static_cast<double>(cost.time / 1us));
  EXPECT_EQ(cost.pages, 1);
  EXPECT_LT(cost.time, 1.1 * 476us);
}

TEST(FtlSpeed, AFlushOfSeveralPagesProgramsThemSideBySide) {
  const FlushCost cost = mean_flush_cost(minflash_of("8G"), true, 4);
  report("16 KiB flush with an SLC buffer, us", static_cast<double>(cost.time / 1us));
  EXPECT_EQ(cost.pages, 3);
  EXPECT_LT(cost.time, 1.3 * 476us);
}

TEST(FtlSpeed, ASmallFlushToMlcIsOneLowerAndOneUpperProgram) {
  const FlushCost cost = mean_flush_cost(minflash_of("8G"), false, 3);
  report("12 KiB flush, us", static_cast<double>(cost.time / 1us));
  EXPECT_EQ(cost.pages, 2);
  EXPECT_LT(cost.time, 1.1 * (476us + 2158us));
}

// A flush of a few pages pads one lower page for each. The cleaner's padding is whatever else there
// is.
TEST(FtlSpeed, TheCleanerPadsLittleWherePairedPagesLieFarApart) {
  emu::MemoryStore store(must(emu::make_profile({.profile = "minflash-mlc", .size = "4G"})),
                         sparse_sector_rule());
  Rig rig(store);
  rig.format_disk(0.76);
  rig.mount();
  const uint32_t pages = rig.units() / 4;
  Random random(1);
  const auto write_page = [&] { rig.write(4 * static_cast<Unit>(random.below(pages)), 4, 1); };
  for (uint32_t page = 0; page < pages; ++page) rig.write(4 * page, 4, 1);
  for (uint32_t page = 0; page < pages / 2; ++page) write_page();
  rig.flush();

  constexpr uint32_t kFlushes = 10'000;
  constexpr uint32_t kPagesPerFlush = 2 * 3;  // 16 KiB and a record.
  const uint64_t programmed_before = rig.flash.traffic().pages_programmed;
  const uint64_t moved_before = rig.disk->stats().bytes_moved;
  const Nanos time = time_of(rig, [&] {
    for (uint32_t i = 0; i < kFlushes; ++i) {
      write_page();
      rig.flush();
    }
  });
  const auto moved = static_cast<double>(rig.disk->stats().bytes_moved - moved_before) / 8192;
  const auto for_cleaning = static_cast<double>(rig.flash.traffic().pages_programmed -
                                                programmed_before - kFlushes * kPagesPerFlush);
  report("pages programmed for each that is moved, at distance 6", for_cleaning / moved);
  report("16 KiB flush meanwhile, us", static_cast<double>(time / kFlushes / 1us));
  EXPECT_GT(moved, kFlushes);
  EXPECT_LT(for_cleaning / moved, 1.1);
}

// A database's pattern: many small flushes of its log, and now and then a batch of random pages.
TEST(FtlSpeed, CleaningHardlySlowsSmallFlushes) {
  for (const bool slc_buffer : {false, true}) {
    emu::MemoryStore store = minflash_of("2G");
    Rig rig(store);
    rig.format_disk(0.72, slc_buffer);
    rig.mount();
    const uint32_t pages = rig.units() / 4;
    Random random(1);
    const auto write_pages = [&](uint32_t count) {
      for (uint32_t i = 0; i < count; ++i)
        rig.write(4 * static_cast<Unit>(random.below(pages)), 4, 1);
      rig.flush();
    };
    for (uint32_t page = 0; page < pages; ++page) rig.write(4 * page, 4, 1);
    write_pages(pages * 2 / 3);

    const uint64_t moved_before = rig.disk->stats().bytes_moved;
    std::vector<Nanos> times;
    for (uint32_t i = 0; i < 10000; ++i) {
      if (i % 200 == 0) write_pages(100);
      rig.write(i / 8, 1, 1);
      times.push_back(time_of(rig, [&] { rig.flush(); }));
    }
    ASSERT_GT(rig.disk->stats().bytes_moved, moved_before);
    std::sort(times.begin(), times.end());
    const Nanos mean = std::accumulate(times.begin(), times.end(), 0ns) / times.size();
    report(slc_buffer ? "mean flush while cleaning, with an SLC buffer, us"
                      : "mean flush while cleaning, us",
           static_cast<double>(mean / 1us));
    report("99th percentile, us", static_cast<double>(times[times.size() * 99 / 100] / 1us));
    EXPECT_LT(mean, 1.25 * (slc_buffer ? 476us : 476us + 2158us));
  }
}

TEST(FtlSpeed, AnAlignedPageReadIsOneFlashReadEvenAfterCleaning) {
  emu::MemoryStore store = minflash_of("256M");
  Rig rig(store, false);
  rig.format_disk(0.9);
  rig.mount({.memory_bytes = kMiB});
  const uint32_t pairs = rig.units() / 2 - 1;
  Random random(1);
  for (uint32_t i = 0; i < 3 * pairs; ++i) {
    rig.write(2 * static_cast<Unit>(i < pairs ? i : random.below(pairs)), 2, 1);
    if (i % 100 == 0) rig.write(2 * pairs, 1, 1);
  }
  ASSERT_GT(rig.disk->stats().bytes_moved, rig.disk->size_bytes());
  rig.unmount();
  rig.mount({.memory_bytes = kMiB});
  rig.loop.run_until([] { return false; });

  constexpr uint64_t kReads = 2000;
  const Buffer pair = Buffer::uninitialized(2 * kUnitBytes);
  const uint64_t before = rig.flash.traffic().pages_read;
  for (uint64_t i = 0; i < kReads; ++i) {
    must(rig.loop.run(rig.disk->read(random.below(pairs) * pair.size(), pair.span())));
  }
  EXPECT_LT(rig.flash.traffic().pages_read - before, kReads * 105 / 100);
}

}  // namespace
}  // namespace barefs::ftl
