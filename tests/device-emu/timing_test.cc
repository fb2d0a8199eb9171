#include <nlohmann/json.hpp>

#include "base/text_file.h"
#include "device-emu/model/topology.h"
#include "device-emu/validation.h"
#include "tests/device-emu/powered_array.h"
#include "tests/support/scratch_directory.h"

namespace barefs::emu {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;

Nanos latency_of(TagClient& client, const TagClient::Call& call) {
  return client.wait(call).ended - call.started;
}

// When each of many operations completes.
std::vector<Nanos> completion_times(uint64_t seed) {
  Profile profile = tiny_profile({.boards = 2, .seed = seed});
  profile.faults.young_bit_errors = 5;
  MemoryStore store(profile);
  PoweredArray array(store);
  std::vector<const TagClient::Call*> calls;
  for (uint32_t i = 0; i < 60; ++i) {
    const PageAddress page{profile.geometry.address_of(BlockId{i % 5 * 101}), i / 5};
    calls.push_back(&array.client.write(page, array.client.pattern(page)));
    calls.push_back(&array.client.read(page));
  }
  array.client.drain();
  std::vector<Nanos> times;
  times.reserve(calls.size());
  for (const TagClient::Call* call : calls) times.push_back(call->ended);
  return times;
}

TEST(Timing, EveryPublishedRowIsMet) {
  for (const PublishedRow& row : published_rows()) {
    const double emulated = must(emulate(row));
    EXPECT_TRUE(row.is_met_by(emulated)) << row.profile << ", " << row.what << ": " << emulated;
  }
}

TEST(Timing, HostsThatShareABoardGetEqualShares) {
  for (const bool writes : {false, true}) {
    for (const uint32_t hosts : {2U, 3U}) {
      const RawWorkload workload{.writes = writes, .depth = 64, .hosts = hosts, .pages = 20'000};
      const auto [least, most] =
          std::ranges::minmax(must(run_raw_bench(must(make_profile({})), workload)).host_mb_per_s);
      EXPECT_GT(least / most, 0.98);
    }
  }
}

TEST(Timing, TheSameSeedGivesTheSameTimeline) {
  EXPECT_EQ(completion_times(1), completion_times(1));
  EXPECT_NE(completion_times(1), completion_times(2));
}

TEST(Timing, NoCompletionIsEarlyOnTheRealClock) {
  const auto latencies = [](Clock clock) {
    MemoryStore store(tiny_profile());
    PoweredArray array(store, {}, clock);
    std::vector<Nanos> found;
    for (uint32_t page = 0; page < 24; ++page) {
      found.push_back(
          latency_of(array.client, array.client.write({kFirstBlock, page}, Bytes(4096))));
      found.push_back(latency_of(array.client, array.client.read({kFirstBlock, page})));
    }
    return found;
  };
  EXPECT_THAT(latencies(Clock::real_time),
              testing::Pointwise(testing::Ge(), latencies(Clock::virtual_time)));
}

TEST(Timing, UpperPagesAreSlowAndSlcModeHasNone) {
  MemoryStore store(tiny_profile());
  PoweredArray array(store);
  const auto program = [&](uint32_t page) {
    return latency_of(array.client, array.client.write({kFirstBlock, page}, Bytes(4096)));
  };
  const Nanos lower = program(0);
  EXPECT_EQ(program(1) - lower, 2100us - 418us);
  array.client.wait(array.client.erase(kFirstBlock, CellMode::slc));
  EXPECT_EQ(program(0), lower);
  EXPECT_EQ(program(2), lower);
}

TEST(Timing, AOneShotUnitWaitsForAllOfItsPages) {
  MemoryStore store(tiny_profile({.cell_type = CellType::tlc}));
  PoweredArray array(store);
  const TagClient::Call& first = array.client.write({}, Bytes(4096));
  array.loop.run(array.loop.sleep_for(1s));
  EXPECT_FALSE(first.done);
  array.program(kFirstBlock, 1, 3);
  EXPECT_LT(first.ended, 1s + 2300us);
}

TEST(Timing, WithTimingOffNoTimePasses) {
  MemoryStore store(tiny_profile());
  PoweredArray array(store, {.timed = false});
  array.program(kFirstBlock, 0, 24);
  EXPECT_EQ(array.loop.now(), 0ns);
}

TEST(Timing, AReadWaitsForItsOwnChipAndForNoOther) {
  MemoryStore store(tiny_profile());
  PoweredArray array(store);
  array.client.erase(kFirstBlock);
  const TagClient::Call& behind = array.client.read({{.block = 1}});
  EXPECT_LT(latency_of(array.client, array.client.read({{.chip = 1}})), 150us);
  EXPECT_GT(latency_of(array.client, behind), 3800us);
}

TEST(Timing, CommandsGoAheadOfTransfersAndSoKeepTheBusFull) {
  const auto bandwidth = [](const char* priority) {
    const Profile profile = must(make_profile({.settings = {priority}}));
    return must(run_raw_bench(profile, {.random = true, .depth = 32, .pages = 10'000})).mb_per_s;
  };
  EXPECT_GT(bandwidth("priority_read=0"), 1.03 * bandwidth("priority_read=9"));
}

TEST(Fabric, EachHopAddsItsLatencyBothWays) {
  MemoryStore store(tiny_profile({.boards = 4}));
  PoweredArray array(store);
  const Nanos local = latency_of(array.client, array.client.read({}));
  EXPECT_EQ(latency_of(array.client, array.client.read({{.board = 3}})) - local, 3 * 2 * 500ns);
}

TEST(Fabric, PathsAreShortestAndLaterBoardsFormALine) {
  const FabricProfile ring{.topology = Topology::graph,
                           .cables = {{0, 1}, {1, 2}, {2, 3}, {3, 4}, {4, 0}}};
  EXPECT_THAT(path_between(ring, 0, 3), ElementsAre(0, 4, 3));
  EXPECT_THAT(path_between(ring, 6, 0), ElementsAre(6, 5, 4, 0));
  const FabricProfile tree{.topology = Topology::tree};
  EXPECT_EQ(path_between(tree, 0, 15)[1], path_between(tree, 3, 0)[1]);
  EXPECT_NE(path_between(tree, 0, 15)[1], path_between(tree, 0, 16)[1]);
}

TEST(Fabric, LinksAndTokensBoundWhatCrosses) {
  const auto bandwidth = [](std::vector<std::string> settings) {
    settings.emplace_back("boards=2");
    const Profile profile = must(make_profile({.settings = settings}));
    return must(run_raw_bench(profile, {.depth = 128, .pages = 10'000})).mb_per_s;
  };
  // Half of all pages cross the one link.
  EXPECT_NEAR(bandwidth({"link_mb_per_s=100"}), 200, 4);
  EXPECT_LT(bandwidth({"hop_us=20", "tokens=1"}), bandwidth({"hop_us=20"}) / 3);
}

TEST(Monitoring, UtilisationAndTheTraceShowWhatEachPartDid) {
  const ScratchDirectory scratch;
  MemoryStore store(tiny_profile());
  PoweredArray array(store);
  must(array.emulator.start_trace(scratch / "trace.json"));
  array.client.wait(array.client.erase({.bus = 1}));
  must(array.emulator.stop_trace());

  const Utilisation utilisation = array.emulator.utilisation();
  EXPECT_THAT(utilisation.chips, ElementsAre(0, testing::Gt(0.99), 0, 0));
  EXPECT_THAT(utilisation.buses, ElementsAre(0, testing::DoubleNear(1.3 / 3806, 1e-5)));
  std::vector<std::pair<std::string, double>> spans;
  for (const auto& event : nlohmann::json::parse(must(read_text_file(scratch / "trace.json")))) {
    if (event["ph"] == "X") spans.emplace_back(event["name"], event["dur"]);
  }
  using testing::Pair;
  EXPECT_THAT(spans, testing::UnorderedElementsAre(Pair("erase command", 1), Pair("erase", 3800),
                                                   Pair("status", 0.3)));
}

}  // namespace
}  // namespace barefs::emu
