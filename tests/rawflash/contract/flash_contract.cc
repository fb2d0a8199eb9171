#include "tests/rawflash/contract/flash_contract.h"

#include <algorithm>

#include "base/check.h"
#include "tests/support/results.h"

namespace barefs {

std::vector<BlockAddress> FlashContract::erased_blocks(uint32_t count, CellMode mode) {
  if (geometry.open_block_limit != 0) count = std::min(count, geometry.open_block_limit);
  std::vector<BlockAddress> blocks;
  uint32_t number = 0;
  for (uint32_t i = 0; i < count; ++i, ++number) {
    number = std::max(number, geometry.block_count() / count * i + i);
    for (; number < geometry.block_count(); ++number) {
      const BlockAddress block = geometry.address_of(BlockId{number});
      if (device->is_marked_bad(block)) continue;
      if (!succeeded(client.wait(client.erase(block, mode)).status)) continue;
      blocks.push_back(block);
      break;
    }
  }
  client.drain();
  CHECK(!blocks.empty());
  return blocks;
}

uint32_t FlashContract::pages_to_test(CellMode mode) const {
  return std::min(geometry.usable_pages(mode), round_up(256U, geometry.program_unit));
}

testing::AssertionResult FlashContract::holds_pattern(BlockAddress block, CellMode mode,
                                                      uint32_t pages, uint64_t seed) {
  std::vector<const TagClient::Call*> reads;
  for (uint32_t index = 0; index < pages; ++index) {
    reads.push_back(&client.read({block, geometry.page_at(mode, index)}));
  }
  if (!client.drain()) return testing::AssertionFailure() << "an operation failed";
  for (uint32_t index = 0; index < pages; ++index) {
    if (reads[index]->bytes == client.pattern({block, geometry.page_at(mode, index)}, seed))
      continue;
    return testing::AssertionFailure() << "usable page " << index << " differs";
  }
  return testing::AssertionSuccess();
}

namespace {

constexpr CellMode kNativeMode = CellMode::native;

TEST_P(FlashContract, GeometryIsValid) { EXPECT_TRUE(is_ok(geometry.validate())); }

TEST_P(FlashContract, ProgrammedPagesReadBack) {
  const BlockAddress block = erased_blocks(1).front();
  client.fill(block, kNativeMode, 0, pages_to_test(kNativeMode));
  ASSERT_TRUE(client.drain());
  EXPECT_TRUE(holds_pattern(block, kNativeMode, pages_to_test(kNativeMode)));
}

TEST_P(FlashContract, UnprogrammedPagesReadAsOnes) {
  const BlockAddress block = erased_blocks(1).front();
  client.fill(block, kNativeMode, 0, geometry.program_unit);
  const TagClient::Call& next = client.read({block, geometry.program_unit}, true);
  const TagClient::Call& last = client.read({block, geometry.pages_per_block - 1});
  ASSERT_TRUE(client.drain());
  EXPECT_TRUE(all_bytes_are(0xFF, next.bytes));
  EXPECT_TRUE(all_bytes_are(0xFF, last.bytes));
}

TEST_P(FlashContract, PagesOfOnesAndOfZerosAreDataLikeAnyOther) {
  const BlockAddress block = erased_blocks(1).front();
  const uint32_t pages = 2 * geometry.program_unit;
  const auto content = [&](uint32_t page) {
    return Bytes(geometry.page_bytes, page == 0 ? 0xFF : 0);
  };
  for (uint32_t page = 0; page < pages; ++page) client.write({block, page}, content(page));
  for (uint32_t page = 0; page < pages; ++page) {
    EXPECT_EQ(client.wait(client.read({block, page})).bytes, content(page));
  }
  EXPECT_TRUE(client.drain());
}

TEST_P(FlashContract, OperationsOnOneBlockTakeEffectInOrder) {
  const BlockAddress block = erased_blocks(1).front();
  const PageAddress page{block, 0};
  client.fill(block, kNativeMode, 0, geometry.program_unit, 1);
  const TagClient::Call& first = client.read(page);
  client.erase(block);
  const TagClient::Call& erased = client.read(page);
  client.fill(block, kNativeMode, 0, geometry.program_unit, 2);
  const TagClient::Call& second = client.read(page);
  ASSERT_TRUE(client.drain());
  EXPECT_EQ(first.bytes, client.pattern(page, 1));
  EXPECT_TRUE(all_bytes_are(0xFF, erased.bytes));
  EXPECT_EQ(second.bytes, client.pattern(page, 2));
}

TEST_P(FlashContract, BlocksThatAreWrittenSideBySideStayApart) {
  const std::vector<BlockAddress> blocks = erased_blocks(6);
  const uint32_t unit = geometry.program_unit;
  for (uint32_t first = 0; first < 4 * unit; first += unit) {
    for (const BlockAddress block : blocks) client.fill(block, kNativeMode, first, first + unit);
  }
  client.erase(blocks.front());
  ASSERT_TRUE(client.drain());
  for (size_t i = 1; i < blocks.size(); ++i) {
    EXPECT_TRUE(holds_pattern(blocks[i], kNativeMode, 4 * unit));
  }
}

TEST_P(FlashContract, EveryTagCanBeInFlightAtOnce) {
  const PageAddress page{erased_blocks(1).front(), 0};
  client.fill(page.block, kNativeMode, 0, geometry.program_unit);
  ASSERT_TRUE(client.drain());
  std::vector<const TagClient::Call*> reads;
  for (uint32_t tag = 0; tag < geometry.tags; ++tag) reads.push_back(&client.read(page));
  EXPECT_FALSE(reads.front()->done);
  ASSERT_TRUE(client.drain());
  for (const TagClient::Call* read : reads) {
    EXPECT_EQ(read->bytes, client.pattern(page));
    EXPECT_LE(read->corrected_bits, geometry.correctable_bits);
  }
}

TEST_P(FlashContract, TheHandlerMaySubmitWithTheTagThatItWasGiven) {
  const PageAddress page{erased_blocks(1).front(), 0};
  int reads = 1;
  client.on_completion = [&] {
    if (reads == 20) return;
    ++reads;
    client.read(page);
  };
  client.read(page);
  EXPECT_TRUE(client.drain());
  EXPECT_EQ(reads, 20);
}

TEST_P(FlashContract, TheFastestModeHoldsItsUsablePagesUntilTheNextErase) {
  const CellMode mode = geometry.fastest_mode();
  const BlockAddress block = erased_blocks(1, mode).front();
  client.fill(block, mode, 0, pages_to_test(mode));
  EXPECT_TRUE(holds_pattern(block, mode, pages_to_test(mode)));

  client.erase(block);
  client.fill(block, kNativeMode, 0, 4 * geometry.program_unit, 1);
  EXPECT_TRUE(holds_pattern(block, kNativeMode, 4 * geometry.program_unit, 1));
}

TEST_P(FlashContract, AWholeBufferIncludesTheSpareBytes) {
  const BlockAddress block = erased_blocks(1).front();
  Bytes whole = client.pattern({block, 0});
  whole.resize(geometry.page_bytes + geometry.spare_bytes, 0x5A);
  for (uint32_t page = 0; page < geometry.program_unit; ++page) client.write({block, page}, whole);
  const TagClient::Call& with_spare = client.read({block, 0}, true);
  EXPECT_TRUE(holds_pattern(block, kNativeMode, 1));
  EXPECT_EQ(with_spare.bytes, whole);
}

TEST_P(FlashContract, AClosedBlockKeepsItsPagesAndNoLongerCountsAsOpen) {
  std::vector<BlockAddress> blocks;
  for (uint32_t number = 0; blocks.size() < geometry.open_block_limit + 2; ++number) {
    ASSERT_LT(number, geometry.block_count());
    const BlockAddress block = geometry.address_of(BlockId{number});
    const bool is_good = !device->is_marked_bad(block) && (client.erase(block), client.drain());
    if (!is_good) continue;
    client.fill(block, kNativeMode, 0, geometry.program_unit);
    client.close(block);
    ASSERT_TRUE(client.drain());
    blocks.push_back(block);
  }
  for (const BlockAddress block : blocks) {
    EXPECT_TRUE(holds_pattern(block, kNativeMode, geometry.program_unit));
  }
}

TEST_P(FlashContract, AFlushCompletesWhileOtherWorkIsInFlight) {
  const BlockAddress block = erased_blocks(1).front();
  client.flush();
  client.fill(block, kNativeMode, 0, 2 * geometry.program_unit);
  client.flush();
  EXPECT_TRUE(holds_pattern(block, kNativeMode, 2 * geometry.program_unit));
}

TEST_P(FlashContract, NoCompletionFollowsTheDevicesDestruction) {
  const TagClient::Call& abandoned = client.read({erased_blocks(1).front(), 0});
  device.reset();
  loop.run(loop.sleep_for(std::chrono::milliseconds(20)));
  EXPECT_FALSE(abandoned.done);
}

}  // namespace
}  // namespace barefs
