#include "rawflash/drivers/mtd_info.h"

#include <gmock/gmock.h>
#include <mtd/mtd-user.h>

#include "base/units.h"
#include "tests/support/results.h"

namespace barefs::drivers {
namespace {

MtdInfo chip_of_type(std::string type) {
  return {.type = std::move(type),
          .size_bytes = 8 * kGiB,
          .block_bytes = 256 * kKiB,
          .page_bytes = 4096,
          .ecc_strength = 8,
          .ecc_step_bytes = 512};
}

std::string refusal_of(const MtdInfo& info, uint32_t pairing_distance = 0) {
  const Result<Geometry> geometry = mtd_geometry("/dev/mtd3", info, pairing_distance);
  return geometry ? "" : geometry.error().message;
}

TEST(MtdGeometry, AChipPastFourGibibytesKeepsItsSize) {
  EXPECT_EQ(must(mtd_geometry("/dev/mtd3", chip_of_type("nand"), 0)).raw_bytes(), 8 * kGiB);
}

TEST(MtdGeometry, MlcPairingIsNeverGuessed) {
  EXPECT_THAT(refusal_of(chip_of_type("mlc-nand")), testing::HasSubstr("/dev/mtd3:pairing=3"));
  const Geometry geometry = must(mtd_geometry("/dev/mtd3", chip_of_type("mlc-nand"), 6));
  EXPECT_EQ(geometry.cell_type, CellType::mlc);
  EXPECT_EQ(geometry.pairing_distance, 6);
}

TEST(MtdGeometry, MlcThatTheKernelRunsAsSlcHasNoPairs) {
  MtdInfo info = chip_of_type("mlc-nand");
  info.flags = MTD_SLC_ON_MLC_EMULATION;
  EXPECT_EQ(must(mtd_geometry("/dev/mtd3", info, 0)).cell_type, CellType::slc);
  EXPECT_THAT(refusal_of(info, 3), testing::HasSubstr("no paired pages"));
}

TEST(MtdGeometry, AChipWithoutEccIsNotTrustedToReportFailures) {
  MtdInfo info = chip_of_type("nand");
  info.ecc_strength = 0;
  EXPECT_FALSE(must(mtd_geometry("/dev/mtd3", info, 0)).reports_failures);
}

TEST(MtdGeometry, WhatIsNotLargePageNandIsNamed) {
  EXPECT_THAT(refusal_of(chip_of_type("nor")), testing::HasSubstr("NOR flash"));
  EXPECT_THAT(refusal_of(chip_of_type("ubi")), testing::HasSubstr("type \"ubi\""));
  MtdInfo small_pages = chip_of_type("nand");
  small_pages.page_bytes = 512;
  EXPECT_THAT(refusal_of(small_pages), testing::HasSubstr("a page of 512 bytes"));
}

TEST(MtdWorstStep, LiesBetweenTheMeanAndWhatEccCorrects) {
  const MtdInfo info = chip_of_type("nand");
  EXPECT_EQ(estimate_worst_step(info, 0), 0);
  EXPECT_EQ(estimate_worst_step(info, 1), 1);
  EXPECT_EQ(estimate_worst_step(info, 16), 4);
  EXPECT_EQ(estimate_worst_step(info, 60), 8);
}

}  // namespace
}  // namespace barefs::drivers
