#include "ftl/format/records.h"

#include <algorithm>
#include <string_view>

#include "base/check.h"
#include "base/checksum.h"
#include "base/codec.h"

namespace barefs::ftl {
namespace {

constexpr std::string_view kHeaderMagic = "BFTL";
constexpr std::string_view kJournalMagic = "BFTJ";
constexpr std::string_view kSummaryMagic = "BFTS";
constexpr uint16_t kFormatVersion = 1;
constexpr size_t kHeaderBytes = 256;  // In every version, or a newer header would look torn.
constexpr uint8_t kSlcBufferFeature = 1;

// Far beyond any real count, and far from overflowing.
constexpr uint64_t kMaxCounter = uint64_t{1} << 62;

// Every structure is a checksum of all that follows it, a magic, and a body.
constexpr size_t kChecksumBytes = 8;

void seal(std::string_view magic, ByteView body, uint64_t seed, ByteSpan into) {
  const ByteSpan covered = into.subspan(kChecksumBytes);
  copy_bytes(bytes_of(magic), covered);
  copy_bytes(body, covered.subspan(magic.size()));
  Bytes checksum;
  Encoder(checksum).u64(checksum_of(covered, seed));
  copy_bytes(checksum, into);
}

// A decoder of the body, which has already failed if the seal is broken.
Decoder unseal(std::string_view magic, ByteView bytes, size_t size, uint64_t seed) {
  Decoder whole(Decoder(bytes).bytes(size));
  const uint64_t checksum = whole.u64();
  const ByteView covered = whole.rest();
  Decoder body(covered);
  if (text_of(body.bytes(magic.size())) != magic || checksum != checksum_of(covered, seed)) {
    body.reject();
  }
  return body;
}

uint64_t seed_of(Place place) { return place.key ^ number_of(place.slot); }

uint64_t decode_counter(Decoder& in) {
  const uint64_t value = in.u64();
  if (value >= kMaxCounter) in.reject();
  return value;
}

void encode_marks(const Marks& marks, Encoder& out) {
  out.u64(marks.durable);
  out.u64(marks.trusted);
  out.u64(marks.abandoned);
}

Marks decode_marks(Decoder& in) {
  return {.durable = decode_counter(in),
          .trusted = decode_counter(in),
          .abandoned = decode_counter(in)};
}

void encode_entry(const Entry& entry, Encoder& out) {
  out.u64(entry.sequence);
  out.u32(entry.unit);
  out.u32(entry.checksum);
}

Entry decode_entry(Decoder& in, Slot slot) {
  return {.sequence = decode_counter(in), .slot = slot, .unit = in.u32(), .checksum = in.u32()};
}

}  // namespace

UnitChecksum unit_checksum(ByteView data) {
  return std::max(kLost + 1, static_cast<UnitChecksum>(checksum_of(data)));
}

void Marks::raise_to(const Marks& other) {
  durable = std::max(durable, other.durable);
  trusted = std::max(trusted, other.trusted);
  abandoned = std::max(abandoned, other.abandoned);
}

void encode_header(const BlockHeader& header, BlockId block, ByteSpan into) {
  const FormatSettings& settings = header.superblock.settings;
  CHECK(settings.content.size() <= FormatSettings::kMaxContentBytes);
  Bytes body;
  Encoder out(body);
  out.u16(kFormatVersion);
  out.u8(settings.slc_buffer ? kSlcBufferFeature : 0);
  out.u8(header.mode == CellMode::slc ? 1 : 0);
  out.u64(header.superblock.generation);
  out.u64(header.superblock.key);
  out.u32(settings.units);
  out.u32(header.erase_count);
  out.u64(header.opened);
  encode_marks(header.marks, out);
  out.bytes(bytes_of(settings.content));
  seal(kHeaderMagic, body, number_of(block), into.first(kHeaderBytes));
}

Result<BlockHeader> decode_header(ByteView bytes, BlockId block) {
  Decoder in = unseal(kHeaderMagic, bytes, kHeaderBytes, number_of(block));
  const uint16_t version = in.u16();
  const uint8_t features = in.u8();
  if (version > kFormatVersion || (features & ~kSlcBufferFeature) != 0) {
    return fail(ENOTSUP,
                "the FTL has format version {} with features {:#x}, and this program knows "
                "version {}; use a newer barefs",
                version, features, kFormatVersion);
  }
  BlockHeader header;
  FormatSettings& settings = header.superblock.settings;
  settings.slc_buffer = features == kSlcBufferFeature;
  header.mode = in.u8() == 1 ? CellMode::slc : CellMode::native;
  header.superblock.generation = decode_counter(in);
  header.superblock.key = in.u64();
  settings.units = in.u32();
  header.erase_count = in.u32();
  header.opened = decode_counter(in);
  header.marks = decode_marks(in);
  const std::string_view content = text_of(in.bytes(FormatSettings::kMaxContentBytes));
  settings.content = content.substr(0, content.find('\0'));
  if (!in.ok() || version == 0) return fail(ENODATA);
  return header;
}

void encode_journal_record(const JournalRecord& record, Place place, ByteSpan into) {
  Bytes body;
  Encoder out(body);
  out.u32(static_cast<uint32_t>(record.entries.size()));
  out.u64(record.sequence);
  encode_marks(record.marks, out);
  for (const Entry& entry : record.entries) {
    out.u32(number_of(entry.slot));
    encode_entry(entry, out);
  }
  seal(kJournalMagic, body, seed_of(place), into.first(kUnitBytes));
}

std::optional<JournalRecord> decode_journal_record(ByteView bytes, Place place) {
  Decoder in = unseal(kJournalMagic, bytes, kUnitBytes, seed_of(place));
  const uint32_t count = in.u32();
  JournalRecord record{.sequence = decode_counter(in), .marks = decode_marks(in)};
  for (uint32_t i = 0; i < count && in.ok(); ++i) {
    const Slot slot{in.u32()};
    record.entries.push_back(decode_entry(in, slot));
  }
  if (!in.ok()) return std::nullopt;
  return record;
}

void encode_summary_part(const SummaryPart& part, Place place, ByteSpan into) {
  Bytes body;
  Encoder out(body);
  out.u32(static_cast<uint32_t>(part.entries.size()));
  out.u64(part.opened);
  out.u64(part.closed);
  for (const Entry& entry : part.entries) encode_entry(entry, out);
  seal(kSummaryMagic, body, seed_of(place), into.first(kUnitBytes));
}

std::optional<SummaryPart> decode_summary_part(ByteView bytes, Place place, Slot first) {
  Decoder in = unseal(kSummaryMagic, bytes, kUnitBytes, seed_of(place));
  const uint32_t count = in.u32();
  SummaryPart part{.opened = decode_counter(in), .closed = decode_counter(in)};
  for (uint32_t i = 0; i < count && in.ok(); ++i) {
    part.entries.push_back(decode_entry(in, Slot{number_of(first) + i}));
  }
  if (!in.ok()) return std::nullopt;
  return part;
}

void encode_bitmap(const Bitmap& bitmap, ByteSpan into) {
  Bytes bytes;
  Encoder(bytes).u64(bitmap.as_of);
  const size_t start = bytes.size();
  bytes.resize(kUnitBytes);
  for (const uint32_t bit : bitmap.set) {
    bytes.at(start + bit / 8) |= static_cast<uint8_t>(1U << bit % 8);
  }
  copy_bytes(bytes, into);
}

std::optional<Bitmap> decode_bitmap(ByteView bytes) {
  Decoder in(bytes);
  Bitmap bitmap{.as_of = decode_counter(in)};
  const ByteView bits = in.bytes(Bitmap::kBits / 8);
  if (!in.ok()) return std::nullopt;
  for (uint32_t bit = 0; bit < Bitmap::kBits; ++bit) {
    if ((bits[bit / 8] & 1U << bit % 8) != 0) bitmap.set.push_back(bit);
  }
  return bitmap;
}

}  // namespace barefs::ftl
