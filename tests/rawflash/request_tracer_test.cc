#include "rawflash/trace/request_tracer.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <numeric>

#include "device-emu/emulator.h"
#include "device-emu/store/memory_store.h"
#include "device-emu/tiny_profile.h"
#include "rawflash/flash_queue.h"

namespace barefs {
namespace {

using namespace std::chrono_literals;

class Tracing : public testing::Test {
 protected:
  Tracing() {
    const auto keep = [this](const RequestTracer::Arrival&, const LatencyParts& found,
                             std::span<const RequestTracer::Wait> all) {
      parts = found;
      for (const RequestTracer::Wait& wait : all) {
        waits.push_back(fmt::format("{}{} of block {}", wait.is_in_the_way ? "behind " : "",
                                    wait.operation->verb, number_of(wait.operation->block)));
      }
    };
    flash.start_tracing().listen({.on_request = keep});
  }

  Task<FlashOutcome> read(uint32_t block, Cause cause) {
    return flash.read({BlockId{block}}, Buffer::zeroed(flash.geometry().page_bytes),
                      Priority::urgent, cause);
  }

  // Yields the request's latency.
  Nanos serve(const std::function<Task<>()>& work) {
    const Nanos start = loop.now();
    const TracedRequest traced(flash.tracer(), "read");
    loop.run(work());
    return loop.now() - start;
  }

  Nanos part(Cause cause) { return parts.at(static_cast<size_t>(cause)); }

  emu::MemoryStore store{emu::tiny_profile()};
  EventLoop loop{Clock::virtual_time};
  emu::Emulator emulator{loop, store};
  FlashQueue flash{loop, emulator.device()};
  LatencyParts parts{};
  std::vector<std::string> waits;
};

TEST_F(Tracing, NamesTheEraseThatHeldUpARead) {
  const uint32_t neighbour = flash.geometry().chip_count();  // On the chip of block 0.
  const auto erase = flash.erase(BlockId{neighbour}, CellMode::native, Cause::cleaner);
  const auto elsewhere = flash.erase(BlockId{1}, CellMode::native, Cause::journal);
  loop.run(loop.sleep_for(100us));
  const Nanos latency = serve([this]() -> Task<> { co_await read(0, Cause::user); });

  EXPECT_THAT(waits, testing::ElementsAre("read of block 0",
                                          fmt::format("behind erase of block {}", neighbour)));
  EXPECT_EQ(part(Cause::cleaner) + part(Cause::user), latency);
  EXPECT_GE(part(Cause::cleaner), store.profile().chip.erase - 100us);
}

TEST_F(Tracing, FollowsWaitsThroughTheWorkOfOthersAndThroughTimers) {
  Signal done(loop);
  const auto on_behalf = [&]() -> Task<> {
    co_await read(1, Cause::index);
    co_await loop.sleep_for(300us);
    co_await read(2, Cause::journal);
    done.notify_all();
  };
  const Task<> background = on_behalf();
  const Nanos latency = serve([&]() -> Task<> { co_await done.wait(); });

  EXPECT_THAT(waits, testing::ElementsAre("read of block 2", "read of block 1"));
  EXPECT_EQ(parts[kSoftwarePart], 300us);
  EXPECT_EQ(part(Cause::index) + part(Cause::journal) + 300us, latency);
}

TEST_F(Tracing, SaysWhatItNoLongerRemembers) {
  const Nanos latency = serve([this]() -> Task<> {
    for (int i = 0; i < 40'000; ++i) co_await read(0, Cause::user);
  });
  EXPECT_GT(parts[kUnknownPart], 0ns);
  EXPECT_EQ(parts[kUnknownPart] + part(Cause::user), latency);
}

TEST(LatencyHistogram, SplitsTheMeanAndTheSlowestPercent) {
  LatencyHistogram histogram;
  for (int i = 0; i < 198; ++i) histogram.add({100us});
  histogram.add({100us, 3000us});
  histogram.add({100us, 5000us});
  const LatencySplit split = histogram.split();
  EXPECT_EQ(split.count, 200);
  EXPECT_NEAR(split.mean[0], 100, 1e-6);
  EXPECT_NEAR(split.mean[1], 40, 1e-6);
  EXPECT_NEAR(split.slowest[0], 100, 1e-6);
  EXPECT_NEAR(split.slowest[1], 4000, 1e-6);
}

}  // namespace
}  // namespace barefs
