// Plain files stand in for the kernel's nodes: they can be mapped, but know no ioctl.
#include <fcntl.h>
#include <gmock/gmock.h>
#include <unistd.h>

#include "base/codec.h"
#include "rawflash/drivers/connectal/host.h"
#include "tests/support/results.h"
#include "tests/support/scratch_directory.h"

namespace barefs::drivers {
namespace {

TEST(PcieHost, APortalIsItsNodeMappedAndLocked) {
  const ScratchDirectory nodes;
  const FileDescriptor node = must(FileDescriptor::open(nodes / "portal_b2t1p5", O_RDWR | O_CREAT));
  ASSERT_EQ(::ftruncate(node.get(), 4096), 0);
  const auto host = pcie_host(2, 1, nodes.path());

  const auto portal = must(host->open_portal(5));
  portal->store(1023, 0x01020304);
  Bytes last_word(4);
  must(node.read_at(4092, last_word));
  EXPECT_EQ(Decoder(last_word).u32(), 0x01020304);
  EXPECT_EQ(portal->load(1023), 0x01020304);
  EXPECT_EQ(error_code(host->open_portal(5)), EBUSY);
}

TEST(PcieHost, AMissingNodeNamesItsModule) {
  const ScratchDirectory nodes;
  const auto host = pcie_host(0, 1, nodes.path());
  EXPECT_THAT(host->open_portal(1).error().message, testing::ContainsRegex("b0t1p1.*pcieportal"));
  EXPECT_THAT(host->allocate(4096).error().message, testing::HasSubstr("portalmem module"));
}

}  // namespace
}  // namespace barefs::drivers
