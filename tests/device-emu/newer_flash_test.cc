// Planes, suspension, QLC and the limits on buffers, which a profile may turn on.
#include <gmock/gmock.h>

#include "device-emu/profile_toml.h"
#include "device-emu/raw_bench.h"
#include "tests/device-emu/powered_array.h"

namespace barefs::emu {
namespace {

using namespace std::chrono_literals;

constexpr BlockAddress kSecondBlock{.block = 1};
constexpr BlockAddress kThirdBlock{.block = 2};

// In units of one erase.
double time_to_erase(uint32_t planes, BlockAddress one, BlockAddress other) {
  Profile profile = tiny_profile();
  profile.features.planes = planes;
  MemoryStore store(profile);
  PoweredArray array(store);
  array.client.erase(one);
  array.client.erase(other);
  EXPECT_TRUE(array.client.drain());
  return std::chrono::duration<double>(array.loop.now()) / profile.chip.erase;
}

TEST(Planes, WorkTogetherOnlyOnBlocksOfDifferentOnes) {
  EXPECT_NEAR(time_to_erase(1, kFirstBlock, kSecondBlock), 2, 0.01);
  EXPECT_NEAR(time_to_erase(2, kFirstBlock, kSecondBlock), 1, 0.01);
  EXPECT_NEAR(time_to_erase(2, kFirstBlock, kThirdBlock), 2, 0.01);
}

TEST(Suspension, LetsSoManyReadsPassAnEraseWhichThenEndsLater) {
  Profile profile = tiny_profile();
  profile.features = {.erase_suspends = 2, .suspend = 50us};
  MemoryStore store(profile);
  PoweredArray array(store);
  const TagClient::Call& alone = array.client.wait(array.client.read({kSecondBlock, 0}));
  const Nanos one_read = alone.ended - alone.started;

  const TagClient::Call& erase = array.client.erase(kFirstBlock);
  std::vector<Nanos> reads;
  for (int i = 0; i < 3; ++i) {
    array.loop.run(array.loop.sleep_for(100us));
    const TagClient::Call& read = array.client.wait(array.client.read({kSecondBlock, 0}));
    reads.push_back(read.ended - read.started);
  }
  const auto suspends = testing::AllOf(testing::Ge(one_read + 50us), testing::Lt(one_read + 55us));
  EXPECT_THAT(reads, testing::ElementsAre(suspends, suspends, testing::Gt(profile.chip.erase / 2)));
  EXPECT_GT(erase.ended - erase.started, profile.chip.erase + 2 * (50us + profile.chip.read_fast));
}

TEST(Suspension, NeverLetsAReadPassTheEraseOfItsOwnBlock) {
  Profile profile = tiny_profile();
  profile.features.erase_suspends = 1;
  MemoryStore store(profile);
  PoweredArray array(store);
  array.program(kFirstBlock, 0, 1);
  const TagClient::Call& erase = array.client.erase(kFirstBlock);
  array.loop.run(array.loop.sleep_for(100us));
  EXPECT_TRUE(array.looks_erased({kFirstBlock, 0}));
  EXPECT_GT(erase.ended, erase.started);
}

TEST(Qlc, PutsFourPagesInEachCell) {
  const Geometry geometry = tiny_profile({.cell_type = CellType::qlc}).geometry;
  EXPECT_EQ(geometry.usable_pages(CellMode::slc), geometry.pages_per_block / 4);
  EXPECT_EQ(geometry.lower_page_of(7), 4);
  EXPECT_EQ(geometry.pages_to_secure(CellMode::native, 5), 8);
}

TEST(Buffers, MakeHostsHoldEachOtherUp) {
  const auto total_with = [](std::vector<std::string> settings) {
    settings.insert(settings.begin(), {"boards=4", "router_mb_per_s=0", "bus_read_pages=0"});
    const RawWorkload reads{.random = true, .depth = 128, .hosts = 4, .pages = 5000};
    return must(run_raw_bench(must(make_profile({.settings = settings})), reads)).mb_per_s;
  };
  const double in_routers = total_with({"router_buffer_pages=1"});
  EXPECT_LT(in_routers, 0.92 * total_with({}));
  EXPECT_LT(total_with({"router_buffer_pages=1", "bus_read_pages=2"}), 0.97 * in_routers);
}

TEST(OptionalKeys, AreOffInAProfileThatDoesNotNameThem) {
  const Profile stock = must(make_profile({}));
  EXPECT_EQ(stock.controller.bus_read_pages, 2);
  EXPECT_EQ(must(parse_profile(to_toml(stock), "stored")).controller.bus_read_pages, 2);
  EXPECT_EQ(must(parse_profile("boards = 2", "old")).controller.bus_read_pages, 0);
}

}  // namespace
}  // namespace barefs::emu
