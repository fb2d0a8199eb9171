#include "device-emu/damage.h"
#include "tests/device-emu/powered_array.h"

namespace barefs::emu {
namespace {

MemoryStore store_with(FaultProfile faults, uint64_t seed = 1) {
  Profile profile = tiny_profile({.seed = seed});
  profile.faults = faults;
  return MemoryStore(profile);
}

// Erases every block, and programs its first page.
std::map<FlashStatus, int> statuses_of_a_cycle(Store& store) {
  PoweredArray array(store);
  std::map<FlashStatus, int> counts;
  for (uint32_t number = 0; number < store.geometry().block_count(); ++number) {
    const BlockAddress block = store.geometry().address_of(BlockId{number});
    const FlashStatus erased = array.client.wait(array.client.erase(block)).status;
    ++counts[erased];
    if (erased != FlashStatus::ok) continue;
    const FlashStatus status =
        array.client.wait(array.client.write({block}, array.client.pattern({block}))).status;
    ++counts[status];
    EXPECT_EQ(array.holds({block}), status == FlashStatus::ok);
  }
  return counts;
}

// The mean, over reads of the first page.
double corrected_bits_in(Store& store, int reads = 500) {
  PoweredArray array(store, {.timed = false});
  if (store.record(BlockId{0}).programmed == 0) array.program(kFirstBlock, 0, 1);
  double bits = 0;
  for (int i = 0; i < reads; ++i) bits += array.client.wait(array.client.read({})).corrected_bits;
  return bits / reads;
}

std::vector<uint32_t> marked_blocks(MemoryStore store) {
  PoweredArray array(store);
  std::vector<uint32_t> marked;
  for (uint32_t block = 0; block < store.geometry().block_count(); ++block) {
    if (array.emulator.device().is_marked_bad(store.geometry().address_of(BlockId{block}))) {
      marked.push_back(block);
    }
  }
  return marked;
}

TEST(Faults, FactoryBadBlocksFollowTheSeedAndRefuseWork) {
  MemoryStore store = store_with({.factory_bad_fraction = 0.25});
  const std::vector<uint32_t> marked = marked_blocks(store);
  EXPECT_NEAR(static_cast<double>(marked.size()), 64, 20);
  EXPECT_EQ(statuses_of_a_cycle(store)[FlashStatus::bad_block], marked.size());
  EXPECT_NE(marked_blocks(store_with({.factory_bad_fraction = 0.25}, 2)), marked);
}

TEST(Faults, ProgramsAndErasesFailAtTheirRates) {
  MemoryStore programs = store_with({.program_fail_rate = 0.25});
  EXPECT_NEAR(statuses_of_a_cycle(programs)[FlashStatus::program_failed], 64, 20);
  MemoryStore erases = store_with({.erase_fail_rate = 0.25});
  EXPECT_NEAR(statuses_of_a_cycle(erases)[FlashStatus::erase_failed], 64, 20);
}

TEST(Faults, FailuresGrowWithWear) {
  MemoryStore store = store_with({.endurance = 1000, .worn_fail_rate = 0.2});
  EXPECT_EQ(statuses_of_a_cycle(store)[FlashStatus::ok], 512);
  must(add_wear(store, 1000));
  std::map<FlashStatus, int> worn = statuses_of_a_cycle(store);
  EXPECT_GT(worn[FlashStatus::erase_failed], 25);
  EXPECT_GT(worn[FlashStatus::program_failed], 20);
}

TEST(Faults, ABlockThatFailsAnEraseNeverRecovers) {
  MemoryStore store = store_with({.erase_fail_rate = 1});
  PoweredArray array(store);
  array.program(kFirstBlock, 0, 1);
  EXPECT_EQ(array.client.wait(array.client.erase(kFirstBlock)).status, FlashStatus::erase_failed);
  array.emulator.faults() = {};
  EXPECT_EQ(array.client.wait(array.client.erase(kFirstBlock)).status, FlashStatus::erase_failed);
  EXPECT_EQ(array.status_of({}), FlashStatus::uncorrectable);
}

TEST(Faults, WearMakesBitErrorsAndTheScramblerCutsThem) {
  MemoryStore scrambled = store_with({.worn_bit_errors = 0.5});
  MemoryStore plain = store_with({.worn_bit_errors = 0.5, .scrambler = false});
  EXPECT_EQ(corrected_bits_in(scrambled), 0);
  must(add_wear(scrambled, 3000));
  must(add_wear(plain, 3000));
  EXPECT_NEAR(1 - corrected_bits_in(scrambled, 10'000) / corrected_bits_in(plain, 10'000), 0.12,
              0.04);
}

TEST(Faults, AgeMakesBitErrorsUntilThePageIsLostAndRewritingResetsIt) {
  MemoryStore store = store_with({.bit_errors_per_year = 10});
  EXPECT_EQ(corrected_bits_in(store), 0);
  must(add_age(store, std::chrono::years(1)));
  EXPECT_GT(corrected_bits_in(store), 1);
  must(add_age(store, std::chrono::years(30)));
  EXPECT_EQ(PoweredArray(store).status_of({}), FlashStatus::uncorrectable);
  PoweredArray array(store);
  array.client.erase(kFirstBlock);
  array.program(kFirstBlock, 0, 1);
  EXPECT_EQ(array.status_of({}), FlashStatus::ok);
}

TEST(Faults, ReadsDisturbTheOtherPagesOfTheirBlock) {
  MemoryStore store = store_with({.bit_errors_per_million_reads = 2000});
  PoweredArray(store).program(kFirstBlock, 0, 2);
  EXPECT_LT(corrected_bits_in(store, 50), 0.3);
  {
    PoweredArray array(store, {.timed = false});
    for (int i = 0; i < 5000; ++i) array.client.read({kFirstBlock, 1});
    array.client.drain();
  }
  EXPECT_GT(corrected_bits_in(store, 50), 1.5);
}

TEST(Faults, ErrorsSlowTheDecoderAndRetriesSaveAPageAtThePriceOfTime) {
  const auto read_with = [](double errors, uint32_t retries) {
    Profile profile = tiny_profile();
    profile.faults.young_bit_errors = errors;
    profile.ecc.read_retries = retries;
    MemoryStore store(profile);
    PoweredArray array(store);
    array.program(kFirstBlock, 0, 1);
    const TagClient::Call& read = array.client.wait(array.client.read({}));
    return std::pair(read.status, read.ended - read.started);
  };
  const Nanos clean = read_with(0, 0).second;
  EXPECT_GT(read_with(15, 0).second, clean + std::chrono::microseconds(1));
  EXPECT_EQ(read_with(200, 0).first, FlashStatus::uncorrectable);
  EXPECT_EQ(read_with(200, 10).first, FlashStatus::corrected);
  EXPECT_GT(read_with(200, 10).second, 2 * clean);
}

TEST(Faults, RotStrikesAsManyPagesAsAskedAndTheyReadAsOk) {
  MemoryStore store(tiny_profile());
  PoweredArray array(store);
  const std::array<BlockAddress, 2> blocks{kFirstBlock, {.bus = 1, .block = 5}};
  for (const BlockAddress block : blocks) array.program(block, 0, 10);
  EXPECT_THAT(message_of(rot_pages(store, 21, 1)), testing::HasSubstr("only 20 are programmed"));
  must(rot_pages(store, 7, 1));
  int rotten = 0;
  for (const BlockAddress block : blocks) {
    for (uint32_t page = 0; page < 10; ++page) {
      EXPECT_EQ(array.status_of({block, page}), FlashStatus::ok);
      rotten += array.holds({block, page}) ? 0 : 1;
    }
  }
  EXPECT_EQ(rotten, 7);
}

TEST(Faults, AControllerThatHidesFailuresReportsOnlyErases) {
  Profile profile = tiny_profile();
  profile.geometry.reports_failures = false;
  profile.faults = {.program_fail_rate = 1, .erase_fail_rate = 1};
  MemoryStore store(profile);
  PoweredArray array(store);
  array.program(kFirstBlock, 0, 1);
  EXPECT_EQ(array.status_of({}), FlashStatus::ok);
  EXPECT_FALSE(array.holds({}));
  EXPECT_EQ(array.client.wait(array.client.erase(kFirstBlock)).status, FlashStatus::erase_failed);
}

}  // namespace
}  // namespace barefs::emu
