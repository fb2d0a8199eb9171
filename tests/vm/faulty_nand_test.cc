// Runs in the guest, on the chip that guest/mtd-driver sets up: Hamming ECC, block 3 bad from the
// factory, block 5 unable to erase, and page 1 of block 6 unable to program.
#include <fcntl.h>
#include <mtd/mtd-user.h>
#include <sys/ioctl.h>

#include "rawflash/drivers/device_node.h"
#include "rawflash/drivers/hardware.h"
#include "rawflash/drivers/mtd_node.h"
#include "tests/drivers/flash_client.h"
#include "tests/support/results.h"

namespace barefs::drivers {
namespace {

class FaultyNand : public testing::Test {
 protected:
  FlashClient open() { return {loop, must(open_hardware(loop, "/dev/mtd0"))}; }

  // Programs zeros into the first byte of the chip, behind the back of the ECC.
  static void clear_bits(uint8_t bits) {
    const FileDescriptor node = must(FileDescriptor::open("/dev/mtd0", O_RDWR));
    Bytes page(2048, 0xFF);
    page[0] = static_cast<uint8_t>(~bits);
    const Bytes spare(64, 0xFF);
    mtd_write_req request{.len = page.size(),
                          .ooblen = spare.size(),
                          .usr_data = reinterpret_cast<uintptr_t>(page.data()),
                          .usr_oob = reinterpret_cast<uintptr_t>(spare.data()),
                          .mode = MTD_OPS_RAW};
    ASSERT_EQ(::ioctl(node.get(), MEMWRITE, &request), 0);
  }

  static uint64_t bad_blocks() {
    return must(read_number_attribute("/sys/class/mtd/mtd0", "bad_blocks"));
  }

  EventLoop loop{Clock::real_time};
};

TEST_F(FaultyNand, OneFlippedBitIsCountedAndTwoAreNotPassedOffAsData) {
  FlashClient flash = open();
  const Buffer page = flash.filled(1, 0x0F);
  ASSERT_EQ(flash.erase(0), FlashStatus::ok);
  ASSERT_EQ(flash.program(0, 0, page), FlashStatus::ok);
  EXPECT_EQ(flash.read(0, 0, flash.noise(1)).status, FlashStatus::ok);

  clear_bits(0x01);
  const FlashOutcome corrected = flash.read(0, 0, flash.noise(1));
  EXPECT_EQ(corrected.status, FlashStatus::corrected);
  EXPECT_EQ(corrected.corrected_bits, 1);
  EXPECT_TRUE(flash.reads_back(0, 0, page));

  clear_bits(0x02);
  EXPECT_EQ(flash.read(0, 0, flash.noise(1)).status, FlashStatus::uncorrectable);
}

TEST_F(FaultyNand, AskingAboutTheWriteProtectPinChangesNoBit) {
  const Buffer page = open().noise(1);
  ASSERT_EQ(open().erase(0), FlashStatus::ok);
  ASSERT_EQ(open().program(0, 0, page), FlashStatus::ok);
  EXPECT_TRUE(is_ok(must(open_mtd_node("/dev/mtd0", 0, false))->touch_spare_area(0)));
  FlashClient flash = open();
  EXPECT_TRUE(flash.reads_back(0, 0, page));
  EXPECT_FALSE(flash.is_marked_bad(0));
}

TEST_F(FaultyNand, AFactoryBadBlockIsLeftAlone) {
  FlashClient flash = open();
  EXPECT_FALSE(flash.is_marked_bad(2));
  EXPECT_TRUE(flash.is_marked_bad(3));
  EXPECT_EQ(flash.erase(3), FlashStatus::bad_block);
  EXPECT_EQ(flash.program(3, 0, flash.noise(1)), FlashStatus::bad_block);
}

TEST_F(FaultyNand, FailedErasesAndProgramsAreReported) {
  FlashClient flash = open();
  EXPECT_EQ(flash.erase(5), FlashStatus::erase_failed);
  ASSERT_EQ(flash.erase(6), FlashStatus::ok);
  EXPECT_EQ(flash.program(6, 0, flash.noise(1)), FlashStatus::ok);
  EXPECT_EQ(flash.program(6, 1, flash.noise(1)), FlashStatus::program_failed);
}

TEST_F(FaultyNand, AMarkReachesTheKernelsTableEvenJustBeforeClosing) {
  const uint64_t before = bad_blocks();
  open().device().mark_bad({.block = 9});
  EXPECT_EQ(bad_blocks(), before + 1);
  EXPECT_TRUE(open().is_marked_bad(9));
}

}  // namespace
}  // namespace barefs::drivers
