#include "device-emu/store/image.h"
#include "tests/device-emu/powered_array.h"
#include "tests/rawflash/contract/flash_contract.h"
#include "tests/support/scratch_directory.h"

namespace barefs::emu {
namespace {

struct EmulatedSubject {
  ScratchDirectory scratch;
  std::unique_ptr<Store> store;
  std::optional<Emulator> emulator;
};

ContractSubject emulated(std::string name, std::function<Profile()> profile,
                         EmulatorOptions options = {}, Clock clock = Clock::virtual_time) {
  return {std::move(name), clock, [=](EventLoop& loop) {
            const auto parts = std::make_shared<EmulatedSubject>();
            if (clock == Clock::real_time) {
              must(create_image(parts->scratch / "a.img", profile()));
              parts->store = must(open_image(parts->scratch / "a.img", Access::read_write));
            } else {
              parts->store = std::make_unique<MemoryStore>(profile());
            }
            parts->emulator.emplace(loop, *parts->store, options);
            return std::shared_ptr<FlashDevice>(parts, &parts->emulator->device());
          }};
}

std::vector<ContractSubject> emulated_subjects() {
  std::vector<ContractSubject> subjects{
      emulated("untimed", [] { return tiny_profile({.cell_type = CellType::tlc}); },
               {.timed = false}),
      emulated("limited",
               [] {
                 return tiny_profile({.pairing_distance = 6,
                                      .boards = 3,
                                      .open_block_limit = 3,
                                      .volatile_cache = true});
               }),
      emulated(
          "real_image", [] { return tiny_profile(); }, {.hostsync = true}, Clock::real_time)};
  for (const std::string_view stock : stock_profile_names()) {
    std::string name(stock);
    std::ranges::replace(name, '-', '_');
    subjects.push_back(
        emulated(name, [stock] { return must(make_profile({.profile = std::string(stock)})); }));
  }
  return subjects;
}

INSTANTIATE_TEST_SUITE_P(Emulator, FlashContract, testing::ValuesIn(emulated_subjects()),
                         testing::PrintToStringParamName());

void expect_illegal(TinyShape shape, const char* complaint,
                    const std::function<void(TagClient&, FlashDevice&)>& use) {
  MemoryStore store(tiny_profile(shape));
  PoweredArray array(store);
  EXPECT_DEATH((use(array.client, array.emulator.device()), array.client.drain()), complaint);
}

TEST(IllegalUseDeathTest, PagesAreProgrammedOnceAndInOrder) {
  expect_illegal(
      {}, "page 1 programmed out of order: page 0 is next",
      [](TagClient& client, FlashDevice&) { client.fill(kFirstBlock, CellMode::native, 1, 2); });
  expect_illegal({}, "again without an erase", [](TagClient& client, FlashDevice&) {
    client.fill(kFirstBlock, CellMode::native, 0, 1);
    client.fill(kFirstBlock, CellMode::native, 0, 1);
  });
}

TEST(IllegalUseDeathTest, SlcModeHasOnlyLowerPagesAndOnlyWhereItExists) {
  expect_illegal({}, "page 1 does not exist in SLC mode", [](TagClient& client, FlashDevice&) {
    client.erase(kFirstBlock, CellMode::slc);
    client.fill(kFirstBlock, CellMode::native, 0, 2);
  });
  expect_illegal({.cell_type = CellType::slc}, "which the device lacks",
                 [](TagClient& client, FlashDevice&) { client.erase(kFirstBlock, CellMode::slc); });
}

TEST(IllegalUseDeathTest, BlocksAreOpenWithinTheLimitAndUntilTheyAreClosed) {
  expect_illegal({.open_block_limit = 2}, "limit of 2 open blocks",
                 [](TagClient& client, FlashDevice&) {
                   for (uint32_t block = 0; block < 3; ++block)
                     client.fill({.block = block}, CellMode::native, 0, 1);
                 });
  expect_illegal({}, "after it was closed", [](TagClient& client, FlashDevice&) {
    client.close(kFirstBlock);
    client.fill(kFirstBlock, CellMode::native, 0, 1);
  });
}

TEST(IllegalUseDeathTest, AProgramUnitIsWhole) {
  expect_illegal({.cell_type = CellType::tlc}, "left incomplete",
                 [](TagClient& client, FlashDevice&) {
                   client.fill(kFirstBlock, CellMode::native, 0, 2);
                   client.erase(kFirstBlock);
                 });
}

TEST(IllegalUseDeathTest, TagsAddressesAndBuffersAreChecked) {
  expect_illegal({}, "tag 128 is past the limit",
                 [](TagClient&, FlashDevice& device) { device.flush(Tag{128}); });
  expect_illegal({}, "tag 5 is already in flight", [](TagClient&, FlashDevice& device) {
    device.flush(Tag{5});
    device.flush(Tag{5});
  });
  expect_illegal({}, "no such block",
                 [](TagClient& client, FlashDevice&) { client.erase({.bus = 2}); });
  expect_illegal({}, "100 bytes are not a page",
                 [](TagClient& client, FlashDevice&) { client.write({}, Bytes(100)); });
}

}  // namespace
}  // namespace barefs::emu
