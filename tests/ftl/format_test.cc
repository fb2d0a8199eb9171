#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "base/checksum.h"
#include "base/codec.h"
#include "base/random.h"
#include "device-emu/tiny_profile.h"
#include "ftl/format/records.h"
#include "tests/ftl/fuzz/targets.h"
#include "tests/support/quiet_log.h"
#include "tests/support/results.h"

namespace barefs::ftl {
namespace {

const BlockHeader kSampleHeader{
    {2, 0x1122334455667788, {1000, true, "ext4"}}, CellMode::slc, 7, 99, {90, 80, 70}};
constexpr Place kSamplePlace{0x1122334455667788, Slot{513}};

std::string hex_of(ByteView bytes, size_t first, size_t end) {
  std::string text;
  for (const uint8_t byte : bytes.subspan(first, end - first)) text += fmt::format("{:02x}", byte);
  return text;
}

TEST(FtlFormat, AHeaderHasTheDocumentedBytes) {
  Bytes bytes(kUnitBytes);
  encode_header(kSampleHeader, BlockId{5}, bytes);
  EXPECT_EQ(hex_of(bytes, 8, 78),
            "4246544c"
            "0100"
            "01"
            "01"
            "0200000000000000"
            "8877665544332211"
            "e8030000"
            "07000000"
            "6300000000000000"
            "5a00000000000000"
            "5000000000000000"
            "4600000000000000"
            "657874340000");
  EXPECT_EQ(Decoder(bytes).u64(), checksum_of(ByteView(bytes).subspan(8, 248), 5));
  EXPECT_EQ(must(decode_header(bytes, BlockId{5})), kSampleHeader);
  EXPECT_EQ(error_code(decode_header(bytes, BlockId{6})), ENODATA);
}

TEST(FtlFormat, AJournalRecordHasTheDocumentedBytes) {
  const JournalRecord record{9, {3, 2, 1}, {{8, Slot{512}, 40, 0xaabbccdd}}};
  Bytes bytes(kUnitBytes);
  encode_journal_record(record, kSamplePlace, bytes);
  EXPECT_EQ(hex_of(bytes, 8, 68),
            "4246544a"
            "01000000"
            "0900000000000000"
            "0300000000000000"
            "0200000000000000"
            "0100000000000000"
            "00020000"
            "0800000000000000"
            "28000000"
            "ddccbbaa");
  EXPECT_EQ(decode_journal_record(bytes, kSamplePlace), record);
}

TEST(FtlFormat, ASummaryHasTheDocumentedBytes) {
  const SummaryPart part{4, 9, {{8, Slot{2}, 40, 0xaabbccdd}}};
  Bytes bytes(kUnitBytes);
  encode_summary_part(part, kSamplePlace, bytes);
  EXPECT_EQ(hex_of(bytes, 8, 48),
            "42465453"
            "01000000"
            "0400000000000000"
            "0900000000000000"
            "0800000000000000"
            "28000000"
            "ddccbbaa");
  EXPECT_EQ(decode_summary_part(bytes, kSamplePlace, Slot{2}), part);
}

TEST(FtlFormat, HostDataThatCopiesARecordIsNotOne) {
  Bytes bytes(kUnitBytes);
  encode_journal_record({.entries = std::vector<Entry>(kJournalEntries)}, kSamplePlace, bytes);
  ASSERT_TRUE(decode_journal_record(bytes, kSamplePlace));
  EXPECT_FALSE(decode_journal_record(bytes, {kSamplePlace.key, Slot{514}}));
  EXPECT_FALSE(decode_journal_record(bytes, {42, kSamplePlace.slot}));
}

TEST(FtlFormat, ANewerVersionIsRefusedByName) {
  Bytes bytes(256);
  encode_header(kSampleHeader, BlockId{0}, bytes);
  bytes[12] = 2;
  Bytes checksum;
  Encoder(checksum).u64(checksum_of(ByteView(bytes).subspan(8)));
  copy_bytes(checksum, bytes);
  const Result<BlockHeader> header = decode_header(bytes, BlockId{0});
  ASSERT_EQ(error_code(header), ENOTSUP);
  EXPECT_THAT(header.error().message, testing::HasSubstr("format version 2"));
}

// A cut in any later page must spare every slot that a safe burst offers.
TEST(FtlFormat, ASafeBurstSharesNoCellsWithALaterPage) {
  for (const uint32_t distance : {1U, 3U, 6U}) {
    const Geometry geometry = emu::tiny_profile({.pairing_distance = distance}).geometry;
    const BlockLayout layout(geometry, CellMode::native);
    for (uint32_t first = layout.step(); first < layout.summary_start(); ++first) {
      const Burst burst = layout.safe_burst(first, 1);
      ASSERT_FALSE(burst.usable.empty());
      for (uint32_t later = burst.end; later < geometry.pages_per_block; ++later) {
        EXPECT_THAT(burst.usable, testing::Not(testing::Contains(geometry.lower_page_of(later))));
      }
    }
  }
}

TEST(FtlFormat, AFlushPadsBeforeItsDataWhereThatIsShorter) {
  const Geometry geometry = emu::tiny_profile({.pairing_distance = 3}).geometry;
  const Burst burst = BlockLayout(geometry, CellMode::native).safe_burst(5, 1);
  EXPECT_THAT(burst.usable, testing::ElementsAre(6));
  EXPECT_EQ(burst.end, 7);
  EXPECT_EQ(geometry.pages_to_secure(CellMode::native, 6), 9);
}

TEST(FtlFormat, HostileStructuresWithValidChecksumsDoNoHarm) {
  const QuietLog quiet;
  Random random(1);
  for (int round = 0; round < 2000; ++round) {
    Bytes input(random.chance(0.2) ? kUnitBytes + 1 : random.between(1, 200));
    random.fill(input);
    // Mostly zeros, as counts and sequences must be small to be valid.
    if (round % 2 == 0) {
      for (uint8_t& byte : ByteSpan(input).subspan(1)) byte = random.chance(0.1) ? byte % 4 : 0;
    }
    fuzz_any(input);
  }
}

}  // namespace
}  // namespace barefs::ftl
