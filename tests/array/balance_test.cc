#include <algorithm>

#include "base/random.h"
#include "fs/maintain/balance/hot_spots.h"
#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

using namespace std::chrono_literals;

// 4 buses of 4 chips; each chip has had 20 quick reads in 10 ms.
struct Period {
  void set(uint32_t chip, int64_t count, Nanos mean) {
    reads.at(chip) = {static_cast<uint64_t>(count), count * mean, 100us};
  }

  [[nodiscard]] std::vector<uint32_t> hot_chips() const {
    const std::vector<bool> hot = find_hot_chips(reads, 10ms, {.buses = 4, .chips = 4});
    std::vector<uint32_t> chips;
    for (uint32_t chip = 0; chip < hot.size(); ++chip) {
      if (hot[chip]) chips.push_back(chip);
    }
    return chips;
  }

  std::vector<ReadTimes> reads{16, ReadTimes{20, 2ms, 100us}};
};

TEST(HotSpots, AContendedBusMakesAllItsChipsHot) {
  Period period;
  for (const uint32_t chip : {1U, 5U, 9U, 13U}) period.set(chip, 50, 300us);
  EXPECT_EQ(period.hot_chips(), (std::vector<uint32_t>{1, 5, 9, 13}));
}

TEST(HotSpots, ALaggingChipIsHotAlone) {
  Period period;
  period.set(6, 90, 500us);
  EXPECT_EQ(period.hot_chips(), std::vector<uint32_t>{6});
}

TEST(HotSpots, NeitherAPopularChipThatKeepsUpNorAnEvenOverloadIsHot) {
  Period period;
  period.set(6, 95, 100us);
  EXPECT_TRUE(period.hot_chips().empty());
  for (uint32_t chip = 0; chip < 16; ++chip) period.set(chip, 90, 5ms);
  EXPECT_TRUE(period.hot_chips().empty());
}

// A file that is larger than the cache, and readers that check what they get.
class Readers {
 public:
  static constexpr uint64_t kReads = 6000;

  Readers(bool balance, bool on_one_bus)
      : rig_(emu::tiny_profile({.blocks_per_chip = 32, .buses = 8}),
             {.balance = balance, .data_memory_bytes = 512 * kKiB}) {
    std::vector<bool> avoided(16, on_one_bus);
    avoided[0] = avoided[8] = false;
    rig_->core().avoided.set_hot(avoided, Nanos::max());
    file_ = rig_.create("a");
    rig_.write(file_, 0, content_);
    rig_.remount();
  }

  Nanos time_reads() {
    const Nanos start = rig_.loop().now();
    TaskGroup readers(rig_.loop());
    for (uint64_t reader = 0; reader < kReaders; ++reader) readers.spawn(read());
    rig_.run(readers.join());
    return rig_.loop().now() - start;
  }

  Rig& rig() { return rig_; }
  bool is_intact() { return rig_.contents(file_) == content_; }

 private:
  static constexpr uint64_t kReaders = 30;

  Task<> read() {
    for (uint64_t i = 0; i < kReads / kReaders; ++i) {
      const size_t offset = random_.below(content_.size() / kUnitBytes) * kUnitBytes;
      const std::vector<Buffer> got = must(co_await rig_->data().read(file_, offset, kUnitBytes));
      EXPECT_TRUE(text_of(got.at(0).view()) == text_of(content_).substr(offset, kUnitBytes));
    }
  }

  Bytes content_ = noise(3 * kMiB, 1);
  Random random_{2};
  Rig rig_;
  InodeId file_{};
};

TEST(Balance, DataOnOneBusComesToBeReadFasterWithinTheBudget) {
  Readers off(false, true);
  Readers on(true, true);
  on.time_reads();
  const uint64_t moved = on.rig()->stats().bytes_balanced;
  EXPECT_GT(moved, kMiB);
  EXPECT_LE(moved, Readers::kReads * kUnitBytes / Balancer::kTrafficPerByteMoved);
  EXPECT_LT(2 * on.time_reads(), off.time_reads());
  EXPECT_EQ(off.rig()->stats().bytes_balanced, 0U);

  on.rig().cut_power();
  on.rig().mount();
  EXPECT_TRUE(on.is_intact());
}

TEST(Balance, AnEvenLoadMovesNothing) {
  Readers readers(true, false);
  readers.time_reads();
  EXPECT_EQ(readers.rig()->stats().bytes_balanced, 0U);
}

TEST(Balance, AReadOnlyMountMovesNothing) {
  Readers readers(true, true);
  readers.rig().options.read_only = true;
  readers.rig().remount();
  readers.time_reads();
  EXPECT_EQ(readers.rig().traffic().pages_programmed, 0U);
}

}  // namespace
}  // namespace barefs::fs
