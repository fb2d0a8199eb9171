#include "rawflash/drivers/hardware.h"

#include <gmock/gmock.h>

#include "rawflash/drivers/device_name.h"
#include "tests/support/results.h"

namespace barefs::drivers {
namespace {

TEST(DeviceName, SettingsComeOffTheEndOfAPathWithColons) {
  const DeviceName name = DeviceName::parse("/dev/disk/by-path/pci-0000:00:04.0:Timeout=5");
  EXPECT_EQ(name.device, "/dev/disk/by-path/pci-0000:00:04.0");
  uint32_t timeout = 0;
  must(name.apply({{"timeout", &timeout}}));
  EXPECT_EQ(timeout, 5);
  EXPECT_TRUE(DeviceName::parse("/srv/a:b=c/flash.img").settings.empty());
}

TEST(DeviceName, ABadSettingIsNamedWithWhatWouldBeRight) {
  uint32_t nodes = 0;
  const auto refusal = [&nodes](std::string_view name) {
    return DeviceName::parse(name).apply({{"nodes", &nodes, 1, 32}}).error().message;
  };
  EXPECT_EQ(refusal("board:nods=2"), "board has no setting \"nods\"; it takes nodes");
  for (const std::string value : {"0", "33", "", "-1", "2x", "4294967298"}) {
    EXPECT_EQ(refusal("board:nodes=" + value),
              "board: nodes must be a number from 1 to 32, not \"" + value + "\"");
  }
}

TEST(Hardware, AMistypedDeviceIsNotTakenForANewImage) {
  for (const char* name : {"/dev/mtd999", "/dev/mtd999:pairing=3", "connectal:0", "Connectal:x"}) {
    EXPECT_TRUE(names_hardware(name)) << name;
  }
  for (const char* name : {"flash.img", "/dev/shm/no-such.img", "array:socket:0"}) {
    EXPECT_FALSE(names_hardware(name)) << name;
  }
}

TEST(Hardware, ABoardNumberMustBeANumber) {
  EventLoop loop(Clock::real_time);
  EXPECT_THAT(open_hardware(loop, "connectal:one").error().message,
              testing::HasSubstr("the N of connectal:N must be a number"));
}

}  // namespace
}  // namespace barefs::drivers
