// Plain files stand in for the kernel's nodes: they can be mapped, and a function takes their
// ioctls.
#include <fcntl.h>
#include <gmock/gmock.h>
#include <unistd.h>

#include <bit>
#include <cstring>

#include "base/codec.h"
#include "rawflash/drivers/connectal/host.h"
#include "tests/support/results.h"
#include "tests/support/scratch_directory.h"

namespace barefs::drivers {
namespace {

FileDescriptor make_node(const std::string& path, off_t bytes) {
  FileDescriptor node = must(FileDescriptor::open(path, O_RDWR | O_CREAT));
  EXPECT_EQ(::ftruncate(node.get(), bytes), 0);
  return node;
}

TEST(PcieHost, APortalIsItsNodeMappedAndLocked) {
  const ScratchDirectory nodes;
  const FileDescriptor node = make_node(nodes / "portal_b2t1p5", 4096);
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

TEST(PcieHost, APortalOf2015HasAShortNameAndAWindowOf64KiB) {
  const ScratchDirectory nodes;
  const FileDescriptor node = make_node(nodes / "portal5", 65536);
  const auto host = pcie_host(0, 1, nodes.path());
  ASSERT_EQ(host->version(), ConnectalVersion::january_2015);
  must(host->open_portal(5))->store(16383, 0x01020304);
  Bytes last_word(4);
  must(node.read_at(65532, last_word));
  EXPECT_EQ(Decoder(last_word).u32(), 0x01020304);
}

TEST(PcieHost, ANameThatMeantOneBoardNeverComesToMeanAnother) {
  const ScratchDirectory nodes;
  make_node(nodes / "portal1", 65536);
  for (const auto& [board, tile] : {std::pair(1U, 1U), std::pair(0U, 2U)}) {
    EXPECT_THAT(pcie_host(board, tile, nodes.path())->open_portal(1).error().message,
                testing::HasSubstr("only connectal:0"));
  }
  make_node(nodes / "portal_b0t1p1", 4096);
  EXPECT_EQ(pcie_host(0, 1, nodes.path())->version(), ConnectalVersion::current);
}

// The numbers are what each version's portalmem.h and pcieportal.h come to on a 64-bit host.
TEST(PcieHost, EachVersionGetsItsOwnIoctls) {
  for (const bool is_2015 : {true, false}) {
    const ScratchDirectory nodes;
    make_node(nodes / (is_2015 ? "portal4" : "portal_b0t1p4"), 65536);
    make_node(nodes / "portalmem", 0);
    size_t allocated = 0;
    std::array<int, 2> sent{};
    const auto module = [&](int fd, unsigned long request, uintptr_t argument) {
      const auto* const pointed_at = std::bit_cast<const void*>(argument);
      if (request == 0x8008B50C) {
        std::memcpy(sent.data(), pointed_at, sizeof(sent));
        return 0;
      }
      errno = ENOTTY;
      if (request != (is_2015 ? 0x8008420E : 0x8010420E)) return -1;
      allocated = is_2015 ? argument : *static_cast<const size_t*>(pointed_at);
      return ::dup(fd);
    };
    const auto host = pcie_host(0, 1, nodes.path(), module);
    ASSERT_TRUE(is_ok(host->allocate(8192)));
    EXPECT_EQ(allocated, 8192);
    ASSERT_TRUE(is_ok(must(host->open_portal(4))->send_memory(17, 3)));
    EXPECT_THAT(sent, testing::ElementsAre(17, 3));
  }
}

}  // namespace
}  // namespace barefs::drivers
