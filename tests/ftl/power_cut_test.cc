#include <gtest/gtest.h>

#include <cstdlib>
#include <functional>
#include <string>

#include "device-emu/tiny_profile.h"
#include "tests/ftl/simulation.h"
#include "tests/support/quiet_log.h"
#include "tests/support/results.h"

namespace barefs::ftl {
namespace {

struct Flavour {
  std::string name;
  emu::TinyShape shape;
  bool slc_buffer = false;
  bool reports_failures = true;
};

void PrintTo(const Flavour& flavour, std::ostream* out) { *out << flavour.name; }

const std::vector<Flavour> kFlavours{
    {"Slc", {.cell_type = CellType::slc, .blocks_per_chip = 16}},
    {"SlcSmallPagesOneChip",
     {.cell_type = CellType::slc,
      .page_bytes = 2048,
      .pages_per_block = 48,
      .buses = 1,
      .chips = 1}},
    {"Mlc1", {.page_bytes = 8192, .blocks_per_chip = 12}},
    {"Mlc1SlcBuffer", {.page_bytes = 8192, .blocks_per_chip = 12}, true},
    {"Mlc3", {.pairing_distance = 3, .pages_per_block = 48, .blocks_per_chip = 12}},
    {"Mlc3SmallPagesSlcBuffer",
     {.pairing_distance = 3, .page_bytes = 2048, .pages_per_block = 96, .blocks_per_chip = 12},
     true},
    {"Mlc6HiddenFailures",
     {.pairing_distance = 6, .pages_per_block = 48, .blocks_per_chip = 12},
     false,
     false},
    {"TlcLargePages", {.cell_type = CellType::tlc, .page_bytes = 16384, .blocks_per_chip = 10}},
    {"TlcSlcBuffer",
     {.cell_type = CellType::tlc, .pages_per_block = 48, .blocks_per_chip = 12},
     true},
    {"VolatileCacheFewOpenBlocks",
     {.cell_type = CellType::slc,
      .blocks_per_chip = 16,
      .open_block_limit = 2,
      .volatile_cache = true}},
    {"VolatileMlc3SlcBuffer",
     {.pairing_distance = 3,
      .pages_per_block = 48,
      .blocks_per_chip = 12,
      .open_block_limit = 4,
      .volatile_cache = true},
     true},
};

class PowerCut : public testing::TestWithParam<Flavour> {
 protected:
  static emu::Profile profile_for(uint64_t seed, uint32_t scale = 1) {
    emu::TinyShape shape = GetParam().shape;
    shape.seed = seed;
    shape.blocks_per_chip *= scale;
    emu::Profile profile = emu::tiny_profile(shape);
    profile.geometry.reports_failures = GetParam().reports_failures;
    return profile;
  }

 private:
  QuietLog quiet_;
};

TEST_P(PowerCut, FlushedDataSurvivesACutAtEveryFlashOperation) {
  Simulation aged(profile_for(1), 0.85, GetParam().slc_buffer);
  ASSERT_TRUE(is_ok(aged.live({.seed = 1, .operations = 150})));

  Simulation::Outcome outcome{.was_cut = true};
  for (uint64_t cut = 1; outcome.was_cut; ++cut) {
    Simulation simulation = aged;
    const Result<Simulation::Outcome> life = simulation.live({2, 4, cut});
    ASSERT_TRUE(is_ok(life)) << "before the cut at " << cut;
    outcome = *life;
    ASSERT_TRUE(is_ok(simulation.live({.seed = 3}))) << "after the cut at " << cut;
  }
  EXPECT_GT(outcome.bytes_moved, 0) << "the cuts must cover cleaning";
}

// BAREFS_FTL_SOAK=N runs N devices instead of one, and BAREFS_FTL_SEED says which is the first.
void soak(const std::function<Simulation(uint64_t)>& device_for, int lives) {
  const auto setting = [](const char* name) {
    const char* text = std::getenv(name);
    return text == nullptr ? 1 : std::strtoull(text, nullptr, 10);
  };
  const uint64_t first = setting("BAREFS_FTL_SEED");
  for (uint64_t seed = first; seed < first + setting("BAREFS_FTL_SOAK"); ++seed) {
    Simulation simulation = device_for(seed);
    Random random(seed);
    for (int life = 0; life < lives; ++life) {
      // Short lives end during the recovery from the last cut.
      const uint64_t cut = random.between(1, random.chance(0.5) ? 150 : 1500);
      ASSERT_TRUE(is_ok(simulation.live({random.next(), 80, cut})))
          << "in life " << life << "; replay with BAREFS_FTL_SEED=" << seed;
    }
  }
}

TEST_P(PowerCut, NothingIsLostOverManyCutsAndFailures) {
  const auto failing_device = [](uint64_t seed) {
    emu::Profile profile = profile_for(seed, 2);
    profile.faults.factory_bad_fraction = 0.02;
    profile.faults.program_fail_rate = 0.0001;
    profile.faults.erase_fail_rate = 0.001;
    return Simulation(profile, 0.7, GetParam().slc_buffer);
  };
  soak(failing_device, 50);
}

TEST_P(PowerCut, TheLargestDiskAlwaysHasRoomToRecover) {
  soak([](uint64_t seed) { return Simulation(profile_for(seed, 2), 1, GetParam().slc_buffer); },
       25);
}

INSTANTIATE_TEST_SUITE_P(Ftl, PowerCut, testing::ValuesIn(kFlavours),
                         [](const auto& flavour) { return flavour.param.name; });

}  // namespace
}  // namespace barefs::ftl
