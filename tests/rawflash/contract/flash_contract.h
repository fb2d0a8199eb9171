// The promises of rawflash/flash_device.h, as tests that every device must pass. Link
// barefs::flash_contract, and name the device:
//
//   INSTANTIATE_TEST_SUITE_P(Mtd, FlashContract,
//                            testing::Values(ContractSubject{"nandsim", Clock::real_time, open}),
//                            testing::PrintToStringParamName());
//
// The tests overwrite some of the device's blocks, and expect no operation on a good block to fail.
#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <memory>
#include <optional>
#include <ostream>
#include <string>
#include <vector>

#include "tests/rawflash/contract/tag_client.h"

namespace barefs {

struct ContractSubject {
  std::string name;
  Clock clock = Clock::real_time;

  // An aliasing shared_ptr can keep alive whatever the device stands on.
  std::function<std::shared_ptr<FlashDevice>(EventLoop&)> open;
};

inline void PrintTo(const ContractSubject& subject, std::ostream* out) { *out << subject.name; }

class FlashContract : public testing::TestWithParam<ContractSubject> {
 protected:
  // Up to `count` blocks that may all be open at once, spread over the device and freshly erased.
  std::vector<BlockAddress> erased_blocks(uint32_t count, CellMode mode = CellMode::native);

  // A whole block, or as much as a test has time for.
  [[nodiscard]] uint32_t pages_to_test(CellMode mode) const;

  testing::AssertionResult holds_pattern(BlockAddress block, CellMode mode, uint32_t pages,
                                         uint64_t seed = 0);

  EventLoop loop{GetParam().clock};
  std::shared_ptr<FlashDevice> device = GetParam().open(loop);
  const Geometry geometry = device->geometry();
  TagClient client{loop, *device};
};

}  // namespace barefs
