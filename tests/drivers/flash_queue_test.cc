// The order in which the queue sends one chip its work, on the virtual clock.
#include "rawflash/flash_queue.h"

#include <gtest/gtest.h>

#include "device-emu/emulator.h"
#include "device-emu/store/memory_store.h"
#include "tests/support/results.h"

namespace barefs {
namespace {

using namespace std::chrono_literals;

constexpr Nanos kSlowProgram = 2160us;
constexpr Nanos kPageRead = 130us;

class QueueOfAChip : public testing::Test {
 protected:
  // Blocks of the first chip.
  [[nodiscard]] PageRun start_of(uint32_t index) const {
    return {BlockId{index * queue_.geometry().chip_count()}};
  }

  [[nodiscard]] Buffer pages(size_t count) const {
    return Buffer::zeroed(count * queue_.geometry().page_bytes);
  }

  Nanos time_of_a_read() {
    const Nanos start = loop_.now();
    EXPECT_TRUE(loop_.run(queue_.read(start_of(0), pages(1))).ok());
    return loop_.now() - start;
  }

  Task<FlashOutcome> program_a_block() {
    EXPECT_TRUE(loop_.run(queue_.erase(start_of(1).block, CellMode::native)).ok());
    return queue_.program(start_of(1), pages(256));
  }

  void TearDown() override { loop_.run(queue_.drain()); }

  emu::MemoryStore store_{must(emu::make_profile({.profile = "minflash", .size = "1G"}))};
  EventLoop loop_{Clock::virtual_time};
  emu::Emulator emulator_{loop_, store_};
  FlashQueue queue_{loop_, emulator_.device()};
};

TEST_F(QueueOfAChip, AReadWaitsOnlyForTheOperationThatIsRunning) {
  time_of_a_read();
  const Task<FlashOutcome> programs = program_a_block();
  const Task<FlashOutcome> cleaning = queue_.read(start_of(2), pages(256), Priority::ahead);
  Nanos longest{0};
  for (Nanos pause = 1ms; !programs.done(); pause += 7ms) {
    loop_.run(loop_.sleep_for(pause));
    longest = std::max(longest, time_of_a_read());
  }
  EXPECT_GT(longest, kSlowProgram / 2);
  EXPECT_LT(longest, kSlowProgram + kPageRead);
}

TEST_F(QueueOfAChip, ReadsThatNeverLetUpLeaveWritesAThirdOfTheChip) {
  const Task<FlashOutcome> programs = program_a_block();
  const Nanos start = loop_.now();
  const auto keep_reading = [&]() -> Task<> {
    while (!programs.done()) co_await queue_.read(start_of(0), pages(1));
  };
  std::vector<Task<>> readers;
  while (readers.size() < 16) readers.push_back(keep_reading());
  for (Task<>& reader : readers) loop_.run(std::move(reader));
  EXPECT_LT(loop_.now() - start, 3 * 128 * (kSlowProgram + 476us));
}

}  // namespace
}  // namespace barefs
