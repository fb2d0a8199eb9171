// Runs in the guest, on the device that $DEVICE names. Its contents are lost.
#include <cstdlib>

#include "base/check.h"
#include "rawflash/drivers/hardware.h"
#include "tests/rawflash/contract/flash_contract.h"
#include "tests/support/results.h"

namespace barefs {
namespace {

std::shared_ptr<FlashDevice> open_named_device(EventLoop& loop) {
  const char* name = std::getenv("DEVICE");
  CHECK(name != nullptr);
  return must(drivers::open_hardware(loop, name));
}

INSTANTIATE_TEST_SUITE_P(Guest, FlashContract,
                         testing::Values(ContractSubject{"device", Clock::real_time,
                                                         open_named_device}),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace barefs
