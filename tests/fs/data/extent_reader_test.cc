#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

// A file of text on a fresh mount, with its index in memory.
class CompressedFile : public testing::Test {
 protected:
  CompressedFile() {
    rig.write(file, 0, text);
    rig.remount();
    must(rig.read(file, text.size() - 1, 1));
    pages_before = rig.traffic().pages_read;
  }

  Rig rig{must(emu::make_profile({.size = "1G"}))};
  const Bytes text = prose(kMiB, 1);
  const InodeId file = rig.create("text");
  uint64_t pages_before = 0;
};

TEST_F(CompressedFile, ADatabasePageCostsNoMoreReadsThanItWouldRaw) {
  const Bytes page = must(rig.read(file, 80 * kKiB, 16 * kKiB));
  EXPECT_TRUE(std::ranges::equal(page, ByteView(text).subspan(80 * kKiB, 16 * kKiB)));
  EXPECT_LE(rig.traffic().pages_read - pages_before, 2U);
}

TEST_F(CompressedFile, FramesThatShareAPageShareItsRead) {
  EXPECT_EQ(rig.contents(file), text);
  const uint64_t extents = text.size() / (64 * kKiB);
  EXPECT_LE(rig.traffic().pages_read - pages_before, rig->stats().live_bytes / 8192 + 2 * extents);
}

TEST(ExtentReader, AReadThatFailsUnreportedIsTriedAgain) {
  emu::Profile profile = emu::tiny_profile();
  profile.geometry.reports_failures = false;
  profile.ecc = {.codeword_bytes = profile.geometry.page_bytes};
  profile.geometry.correctable_bits = 6;
  Rig rig(profile);
  const Bytes data = noise(size_t{60} * kUnitBytes, 1);
  const InodeId file = rig.create("file");
  rig.write(file, 0, data);
  rig.sync(file);

  rig.emulator().faults().young_bit_errors = 3.5;  // One read in fifteen has more than six.
  for (uint64_t offset = data.size(); offset > 0; offset -= kUnitBytes) {
    ASSERT_TRUE(is_ok(rig.read(file, offset - kUnitBytes, kUnitBytes)));
  }
  rig.idle(std::chrono::seconds(1));
  EXPECT_GT(rig->stats().cleaner.blocks_rescued, 0U);
}

}  // namespace
}  // namespace barefs::fs
