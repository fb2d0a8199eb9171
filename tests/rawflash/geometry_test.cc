#include "rawflash/geometry.h"

#include "tests/support/results.h"

namespace barefs {
namespace {

Geometry mlc_paired_at(uint32_t distance) {
  return {.boards = 2,
          .buses = 3,
          .chips = 2,
          .blocks_per_chip = 5,
          .pages_per_block = 16,
          .page_bytes = 4096,
          .cell_type = CellType::mlc,
          .pairing_distance = distance,
          .has_slc_mode = true};
}

std::vector<uint32_t> lower_pages(const Geometry& geometry) {
  std::vector<uint32_t> lower(geometry.pages_per_block);
  for (uint32_t page = 0; page < lower.size(); ++page) lower[page] = geometry.lower_page_of(page);
  return lower;
}

TEST(Geometry, PagesPairAsOnRealChips) {
  using Pages = std::vector<uint32_t>;
  EXPECT_EQ(lower_pages(mlc_paired_at(1)),
            (Pages{0, 0, 2, 2, 4, 4, 6, 6, 8, 8, 10, 10, 12, 12, 14, 14}));
  EXPECT_EQ(lower_pages(mlc_paired_at(3)),
            (Pages{0, 1, 0, 3, 1, 5, 3, 7, 5, 9, 7, 11, 9, 13, 11, 13}));
  EXPECT_EQ(lower_pages(mlc_paired_at(6)),
            (Pages{0, 1, 2, 3, 0, 1, 6, 7, 2, 3, 10, 11, 6, 7, 10, 11}));
}

TEST(Geometry, PagesAreSecureExactlyWhenNoLaterPageSharesTheirCells) {
  for (const uint32_t distance : {1U, 2U, 3U, 4U, 5U, 6U}) {
    const Geometry geometry = mlc_paired_at(distance);
    ASSERT_TRUE(is_ok(geometry.validate()));
    for (uint32_t count = 0; count <= geometry.pages_per_block; ++count) {
      uint32_t expected = count;
      for (uint32_t page = count; page < geometry.pages_per_block; ++page) {
        if (geometry.lower_page_of(page) < count) expected = page + 1;
      }
      EXPECT_EQ(geometry.pages_to_secure(CellMode::native, count), expected) << distance;
    }
  }
}

TEST(Geometry, BlockNumbersStripeOverBusesFirst) {
  const Geometry geometry = mlc_paired_at(1);
  EXPECT_EQ(geometry.address_of(BlockId{1}), (BlockAddress{0, 1, 0, 0}));
  EXPECT_EQ(geometry.address_of(BlockId{3}), (BlockAddress{0, 0, 1, 0}));
  EXPECT_EQ(geometry.address_of(BlockId{30}), (BlockAddress{1, 0, 0, 0}));
  for (uint32_t block = 0; block < geometry.block_count(); ++block) {
    EXPECT_EQ(geometry.id_of(geometry.address_of(BlockId{block})), BlockId{block});
  }
}

TEST(Geometry, CountsThatWouldOverflowAreRefused) {
  Geometry geometry = mlc_paired_at(1);
  geometry.boards = geometry.buses = 1U << 16;
  EXPECT_EQ(error_code(geometry.validate()), EINVAL);
}

}  // namespace
}  // namespace barefs
