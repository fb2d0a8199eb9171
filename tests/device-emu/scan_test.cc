#include <zstd.h>

#include "device-emu/damage.h"
#include "rawflash/scan/scanner.h"
#include "rawflash/scan/word_counter.h"
#include "tests/device-emu/powered_array.h"

namespace barefs::emu {
namespace {

const Bytes kScannedWord{'f', 'l', 'a', 's', 'h'};

Bytes repeated_text(size_t size) {
  constexpr std::string_view kText = "flash fla";
  Bytes bytes(size);
  for (size_t i = 0; i < size; ++i) bytes[i] = static_cast<uint8_t>(kText[i % kText.size()]);
  return bytes;
}

ScanExtent raw_extent(Bytes data) {
  const auto size = static_cast<uint32_t>(data.size());
  ScanExtent extent{.stored_bytes = size, .scanned_bytes = size};
  data.resize(round_up(size, ScanExtent::kUnitBytes));
  for (size_t at = 0; at < data.size(); at += ScanExtent::kUnitBytes) {
    extent.unit_checksums.push_back(
        static_cast<uint32_t>(checksum_of({&data[at], ScanExtent::kUnitBytes})));
  }
  return extent;
}

// Puts an extent's stored bytes where it says, in a block of its own.
void place(PoweredArray& array, const ScanExtent& extent, ByteView stored) {
  const Geometry& geometry = array.emulator.device().geometry();
  Bytes bytes(round_up(extent.offset_bytes + stored.size(), geometry.page_bytes));
  copy_bytes(stored, ByteSpan(bytes).subspan(extent.offset_bytes));
  const BlockAddress block = geometry.address_of(extent.block);
  array.client.erase(block, extent.mode);
  for (uint32_t index = 0; index < bytes.size() / geometry.page_bytes; ++index) {
    const ByteView page = ByteView(bytes).subspan(index * geometry.page_bytes, geometry.page_bytes);
    array.client.write({block, geometry.page_at(extent.mode, index)}, {page.begin(), page.end()});
  }
  ASSERT_TRUE(array.client.drain());
}

Result<ScanReply> scan_for_word(PoweredArray& array, std::vector<ScanExtent> extents) {
  const KernelCall kernel{KernelId::count_word, kScannedWord};
  return array.loop.run(array.emulator.device().scanner()->scan({kernel, std::move(extents)}));
}

// 90,000 bytes of text in two extents on two boards, cut in the middle of a word.
std::vector<ScanExtent> place_text(PoweredArray& array) {
  const Bytes text = repeated_text(90'000);
  const Bytes head(text.begin(), text.begin() + 9002);
  ScanExtent first = raw_extent(head);
  first.block = BlockId{3};
  first.mode = CellMode::slc;
  first.offset_bytes = 4001;
  place(array, first, head);

  Bytes frame(ZSTD_compressBound(text.size()));
  frame.resize(ZSTD_compress(frame.data(), frame.size(), text.data(), text.size(), 1));
  const ScanExtent second{.block = BlockId{300},
                          .offset_bytes = 4090,
                          .stored_bytes = static_cast<uint32_t>(frame.size()),
                          .encoding = ScanExtent::Encoding::zstd,
                          .cluster_checksum = checksum_of(frame),
                          .skipped_bytes = 9002,
                          .scanned_bytes = 90'000 - 9002};
  place(array, second, frame);
  return {first, second};
}

TEST(Scan, CountsAcrossPagesBoardsAndEncodings) {
  for (const bool timed : {true, false}) {
    MemoryStore store(tiny_profile({.boards = 2}));
    PoweredArray array(store, {.timed = timed});
    const ScanReply reply = must(scan_for_word(array, place_text(array)));
    WordCounter counter(kScannedWord);
    for (const Result<Bytes>& result : reply.results) must(counter.add_result(must(result)));
    EXPECT_EQ(counter.count(), 10'000U);
    EXPECT_LT(reply.bytes_to_host, 32U);
  }
}

TEST(Scan, DamageFailsItsOwnExtentAndNoOther) {
  MemoryStore store(tiny_profile({.boards = 2}));
  PoweredArray array(store);
  const std::vector<ScanExtent> extents = place_text(array);
  const auto errors = [&] {
    const ScanReply reply = must(scan_for_word(array, extents));
    return std::pair(error_code(reply.results[0]), error_code(reply.results[1]));
  };
  must(set_page_health(store, extents[0].block, 3, PageHealth::unreadable));
  EXPECT_EQ(errors(), std::pair(EIO, 0));
  must(rot_page(store, extents[0].block, 3));
  must(rot_page(store, extents[1].block, 1));
  EXPECT_EQ(errors(), std::pair(EIO, EIO));
}

TEST(Scan, ImpossibleRequestsAreRefused) {
  MemoryStore store(tiny_profile());
  PoweredArray array(store);
  ScanExtent outside = raw_extent(Bytes(4096));
  outside.offset_bytes = store.geometry().block_bytes() - 1;
  EXPECT_EQ(error_code(scan_for_word(array, {outside})), EINVAL);
  EXPECT_EQ(error_code(scan_for_word(array, {{.stored_bytes = 4096}})), EINVAL);
  EXPECT_EQ(error_code(array.loop.run(array.emulator.device().scanner()->scan({}))), ENOTSUP);
  EXPECT_TRUE(must(scan_for_word(array, {})).results.empty());
}

TEST(Scan, ABoardWithoutAKernelOffersNone) {
  MemoryStore store(must(make_profile({.profile = "small-slc"})));
  EXPECT_EQ(PoweredArray(store).emulator.device().scanner(), nullptr);
}

// Of eight 128 KiB extents on every chip of eight minflash boards.
double scan_mb_per_s(const char* setting) {
  const Bytes page = repeated_text(8192);
  MemoryStore store(
      must(make_profile({.settings = {"boards=8", "factory_bad_fraction=0", setting}})),
      filler_rule(page));
  Bytes data;
  for (int i = 0; i < 16; ++i) data.insert(data.end(), page.begin(), page.end());
  ScanExtent extent = raw_extent(data);
  std::vector<ScanExtent> extents;
  for (uint32_t chip = 0; chip < 512; ++chip) {
    extent.block = BlockId{chip / 64 * store.geometry().blocks_per_board() + chip % 64};
    for (uint32_t index = 0; index < 128; ++index)
      must(store.write_page(extent.block, index, page));
    must(store.set_record(extent.block, {.programmed = 128}));
    for (uint32_t i = 0; i < 8; ++i) {
      extent.offset_bytes = i * ScanExtent::kMaxBytes;
      extents.push_back(extent);
    }
  }
  PoweredArray array(store);
  const ScanReply reply = must(scan_for_word(array, extents));
  return static_cast<double>(reply.pages_read * 8192 * 1000) /
         static_cast<double>(array.loop.now().count());
}

TEST(Scan, RunsAtTheBandwidthOfAllBoardsUnlessTheKernelIsSlower) {
  EXPECT_GT(scan_mb_per_s("seed=1"), 0.9 * 8 * 1200);
  EXPECT_NEAR(scan_mb_per_s("scan_mb_per_s=100"), 8 * 100, 20);
}

}  // namespace
}  // namespace barefs::emu
