#include "rawflash/drivers/contents.h"

#include <gtest/gtest.h>

#include "rawflash/drivers/zoned.h"
#include "tests/drivers/disk_model.h"
#include "tests/drivers/flash_client.h"
#include "tests/support/results.h"

namespace barefs::drivers {
namespace {

class Contents : public testing::Test {
 protected:
  std::optional<std::string> identify() {
    return must(loop.run(identify_contents(flash.queue(), "disk")));
  }

  EventLoop loop{Clock::real_time};
  FlashClient flash{
      loop,
      must(open_zoned(loop, "disk", std::make_shared<DiskModel>(DiskShape{.zones = 100}), {}))};
};

TEST_F(Contents, ErasedFlashHoldsNothing) { EXPECT_EQ(identify(), std::nullopt); }

TEST_F(Contents, DataInTheLastBlockIsFound) {
  ASSERT_EQ(flash.program(99, 0, flash.filled(1, 0)), FlashStatus::ok);
  EXPECT_EQ(identify(), "data of an unknown kind, in block 99");
}

TEST_F(Contents, APartitionTableIsNamed) {
  const Buffer page = flash.filled(1, 0);
  const Bytes entry = {0, 0, 0, 0, 0x83, 0, 0, 0, 8, 0, 0, 0, 64, 0, 0, 0};
  copy_bytes(entry, page.span().subspan(446));
  copy_bytes(Bytes{0x55, 0xAA}, page.span().subspan(510));
  ASSERT_EQ(flash.program(0, 0, page), FlashStatus::ok);
  EXPECT_EQ(identify(), "a partition table (dos)");
}

}  // namespace
}  // namespace barefs::drivers
