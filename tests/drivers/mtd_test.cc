#include "rawflash/drivers/mtd.h"

#include <gmock/gmock.h>

#include "ftl/disk.h"
#include "ftl/formatter.h"
#include "tests/drivers/flash_client.h"
#include "tests/drivers/nand_model.h"
#include "tests/support/captured_log.h"
#include "tests/support/results.h"

namespace barefs::drivers {
namespace {

// The chip corrects 8 bits, and both barefs and the FTL refresh a page that reports as many.
constexpr uint32_t kBitsOfAWeakPage = 8;

class Mtd : public testing::Test {
 protected:
  FlashClient open(const NandShape& shape = {}) {
    if (!nand) nand = std::make_shared<NandModel>(shape);
    return {loop, must(nand->open(loop))};
  }

  uint32_t bits_reported_for(FlashClient& flash, const std::vector<uint32_t>& flips_by_step) {
    EXPECT_EQ(flash.erase(0), FlashStatus::ok);
    EXPECT_EQ(flash.program(0, 0, flash.noise(1)), FlashStatus::ok);
    nand->flip_bits(flips_by_step);
    return flash.read(0, 0, flash.noise(1)).corrected_bits;
  }

  CapturedLog log;
  EventLoop loop{Clock::real_time};
  std::shared_ptr<NandModel> nand;
};

TEST_F(Mtd, APageIsWeakWhenTheKernelSaysEuclean) {
  FlashClient flash = open({.bitflip_threshold = 4});
  EXPECT_EQ(bits_reported_for(flash, {3, 3, 3, 3}), 3);
  EXPECT_EQ(bits_reported_for(flash, {0, 4, 0, 0}), kBitsOfAWeakPage);
}

TEST_F(Mtd, AThresholdOfZeroDoesNotMakeACleanPageWeak) {
  FlashClient flash = open({.bitflip_threshold = 0});
  EXPECT_EQ(bits_reported_for(flash, {0, 0, 0, 0}), 0);
}

TEST_F(Mtd, WithoutMemreadTheOneCountOfSpiNandIsItsWorstStep) {
  FlashClient flash = open({.has_memread = false, .counts_worst_step = true});
  EXPECT_EQ(bits_reported_for(flash, {5, 1, 0, 0}), 5);
  EXPECT_EQ(bits_reported_for(flash, {6, 1, 0, 0}), kBitsOfAWeakPage);
  EXPECT_EQ(bits_reported_for(flash, {8, 8, 8, 8}), kBitsOfAWeakPage);
}

TEST_F(Mtd, WithoutMemreadACountThatNoStepCouldHoldShowsThatStepsAddUp) {
  FlashClient flash = open({.has_memread = false});
  EXPECT_EQ(bits_reported_for(flash, {3, 2, 2, 2}), 5);
  EXPECT_EQ(bits_reported_for(flash, {2, 2, 2, 2}), 4);
  EXPECT_EQ(bits_reported_for(flash, {6, 2, 2, 2}), kBitsOfAWeakPage);
}

TEST_F(Mtd, TheWriteProtectPinOfRawNandIsBlamedOnNoBlock) {
  FlashClient flash = open({.reports_protection = true});
  nand->set_write_protected(true);
  EXPECT_EQ(flash.erase(0), FlashStatus::device_failed);
  EXPECT_THAT(log.lines, testing::ElementsAre(testing::HasSubstr("write-protect")));
}

TEST_F(Mtd, WriteProtectionIsBlamedOnNoBlockWhileAnErasedOneCanTell) {
  FlashClient flash = open();
  ASSERT_EQ(flash.erase(0), FlashStatus::ok);
  ASSERT_EQ(flash.erase(1), FlashStatus::ok);
  ASSERT_EQ(flash.program(1, 0, flash.filled(1, 7)), FlashStatus::ok);
  nand->set_write_protected(true);
  EXPECT_EQ(flash.program(1, 1, flash.noise(1)), FlashStatus::device_failed);
  EXPECT_EQ(flash.erase(2), FlashStatus::device_failed);
  EXPECT_TRUE(flash.reads_back(1, 0, flash.filled(1, 7)));
  EXPECT_THAT(log.lines, testing::ElementsAre(testing::HasSubstr("write-protect")));
}

TEST_F(Mtd, AChipThatIsProtectedFromTheStartGetsNoMark) {
  {
    FlashClient flash = open();
    nand->set_write_protected(true);
    uint32_t block = 0;
    for (; block < 128 && flash.erase(block) == FlashStatus::erase_failed; ++block) {
      flash.device().mark_bad({.block = block});
    }
    EXPECT_EQ(block, 7);
    nand->set_write_protected(false);
    EXPECT_EQ(flash.erase(100), FlashStatus::device_failed);
  }
  EXPECT_THAT(nand->marked_blocks(), testing::IsEmpty());
  EXPECT_EQ(open().erase(0), FlashStatus::ok);
}

TEST_F(Mtd, ARunOfWornBlocksIsNotTakenForWriteProtection) {
  {
    FlashClient flash = open();
    ASSERT_EQ(flash.erase(0), FlashStatus::ok);
    for (uint32_t block = 1; block <= 20; ++block) {
      nand->wear_out(block);
      EXPECT_EQ(flash.erase(block), FlashStatus::erase_failed);
      flash.device().mark_bad({.block = block});
    }
  }
  EXPECT_EQ(nand->marked_blocks().size(), 20);
}

TEST_F(Mtd, AMarkThatWasHeldBackIsMadeOnceTheChipTakesAChange) {
  {
    FlashClient flash = open();
    nand->wear_out(5);
    ASSERT_EQ(flash.erase(5), FlashStatus::erase_failed);
    flash.device().mark_bad({.block = 5});
    ASSERT_EQ(flash.erase(6), FlashStatus::ok);
  }
  EXPECT_THAT(nand->marked_blocks(), testing::ElementsAre(5));
}

TEST_F(Mtd, AnErasedBlockThatFailsAsAWitnessTakesNoData) {
  FlashClient flash = open();
  ASSERT_EQ(flash.erase(0), FlashStatus::ok);
  ASSERT_EQ(flash.erase(1), FlashStatus::ok);
  nand->wear_out(0);
  nand->wear_out(2);
  EXPECT_EQ(flash.erase(2), FlashStatus::erase_failed);
  EXPECT_EQ(flash.program(0, 0, flash.noise(1)), FlashStatus::program_failed);
  EXPECT_EQ(flash.program(1, 0, flash.noise(1)), FlashStatus::ok);
}

TEST_F(Mtd, WriteProtectionStopsTheFtlAndCostsItNoBlock) {
  Bytes expected(2 * kMiB);
  Random(1).fill(expected);
  {
    FlashClient flash = open();
    must(loop.run(ftl::format(flash.queue(), {.units = 1024}, 1)));
    const auto disk = must(loop.run(ftl::Disk::mount(flash.queue())));
    must(loop.run(disk->write(0, expected)));
    must(loop.run(disk->flush()));
    nand->set_write_protected(true);
    std::ignore = loop.run(disk->write(expected.size(), expected));
    EXPECT_EQ(error_code(loop.run(disk->flush())), EIO);
    loop.run(flash.queue().drain());
  }
  nand->set_write_protected(false);
  EXPECT_THAT(nand->marked_blocks(), testing::IsEmpty());
  FlashClient flash = open();
  const auto disk = must(loop.run(ftl::Disk::mount(flash.queue())));
  EXPECT_EQ(disk->stats().bad_blocks, 0);
  Bytes found(expected.size());
  must(loop.run(disk->read(0, found)));
  EXPECT_TRUE(found == expected);
  must(loop.run(disk->unmount()));
}

}  // namespace
}  // namespace barefs::drivers
