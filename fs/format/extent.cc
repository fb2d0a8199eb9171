#include "fs/format/extent.h"

#include <array>

#include "base/check.h"
#include "base/units.h"
#include "fs/format/damage.h"

namespace barefs::fs {
namespace {

// The first byte holds the kind in its low four bits, and flags above. Unknown flags are damage,
// since a volume that uses them has a feature bit that keeps this code out.
constexpr uint8_t kExtentKindMask = 0x0f;
constexpr uint8_t kShortLastUnit = 0x10;

// In a byte of flags after an inline extent's data, where release 1 does not look.
constexpr uint8_t kChargedBySize = 1;

void decode_raw_fields(Decoder& in, Extent& extent) {
  const uint64_t units = extent.units.count();
  extent.at = Location::decode(in);
  const uint32_t missing_bytes = in.varint32();
  if (units > kMaxStoredUnits || missing_bytes > kUnitBytes - extent.last_unit_bytes) {
    return in.reject();
  }
  extent.stored_bytes = static_cast<uint32_t>(units) * kUnitBytes - missing_bytes;
  extent.unit_checksums.resize(units);
  for (uint32_t& checksum : extent.unit_checksums) checksum = in.u32();
}

void decode_zstd_fields(Decoder& in, Extent& extent) {
  extent.at = Location::decode(in);
  extent.stored_bytes = in.varint32();
  extent.cluster_units = in.u8();
  extent.skipped_units = in.u8();
  extent.cluster_checksum = in.u64();
  if (extent.cluster_units > kMaxStoredUnits || extent.stored_bytes == 0 ||
      extent.stored_bytes > extent.cluster_units * kUnitBytes ||
      extent.skipped_units + extent.units.count() > extent.cluster_units) {
    in.reject();
  }
}

void decode_inline_fields(Decoder& in, Extent& extent) {
  const ByteView data = in.bytes(extent.last_unit_bytes);
  extent.inline_data.assign(data.begin(), data.end());
  extent.is_charged_by_size = !in.at_end() && (in.u8() & kChargedBySize) != 0;
  if (extent.units.count() != 1) in.reject();
}

Owner decode_owner(Decoder& in) {
  const InodeId inode{in.varint()};
  const uint64_t first = in.varint();
  const uint64_t count = in.varint();
  if (first >= kMaxFileUnits || count == 0 || count > kMaxStoredUnits) in.reject();
  return {inode, {first, first + count}};
}

}  // namespace

uint32_t unit_checksum(ByteView unit) {
  if (unit.size() == kUnitBytes) return static_cast<uint32_t>(checksum_of(unit));
  std::array<uint8_t, kUnitBytes> padded{};
  copy_bytes(unit, padded);
  return static_cast<uint32_t>(checksum_of(padded));
}

uint32_t Extent::footprint() const {
  if (kind == ExtentKind::raw) return stored_bytes;
  if (kind != ExtentKind::zstd) return 0;
  return divide_up(stored_bytes, cluster_units) * static_cast<uint32_t>(units.count());
}

Extent Extent::slice(UnitRange range) const {
  Extent part = *this;
  part.units = units.within(range);
  CHECK(!part.units.empty());
  if (part.units.end < units.end) part.last_unit_bytes = kUnitBytes;
  if (!on_flash()) return part;

  const auto skipped = static_cast<uint32_t>(part.units.first - units.first);
  const auto count = static_cast<uint32_t>(part.units.count());
  if (kind == ExtentKind::zstd) {
    part.skipped_units += skipped;
  } else {
    part.at.offset += skipped * kUnitBytes;
    part.stored_bytes = std::min(stored_bytes - skipped * kUnitBytes, count * kUnitBytes);
    const auto first = unit_checksums.begin() + skipped;
    part.unit_checksums.assign(first, first + count);
  }
  return part;
}

void Extent::shorten_last_unit(uint32_t bytes) {
  last_unit_bytes = std::min(last_unit_bytes, bytes);
  if (kind == ExtentKind::inlined) inline_data.resize(last_unit_bytes);
}

Bytes Extent::encode() const {
  Bytes value;
  value.reserve(32 + sizeof(uint32_t) * unit_checksums.size() + inline_data.size());
  Encoder out(value);
  const bool is_short = last_unit_bytes < kUnitBytes;
  out.u8(static_cast<uint8_t>(static_cast<uint8_t>(kind) | (is_short ? kShortLastUnit : 0)));
  out.varint(units.count());
  if (is_short) out.varint(last_unit_bytes);
  if (on_flash()) at.encode(out);
  if (kind == ExtentKind::raw) {
    out.varint(units.count() * kUnitBytes - stored_bytes);
    for (const uint32_t checksum : unit_checksums) out.u32(checksum);
  } else if (kind == ExtentKind::zstd) {
    out.varint(stored_bytes);
    out.u8(static_cast<uint8_t>(cluster_units));
    out.u8(static_cast<uint8_t>(skipped_units));
    out.u64(cluster_checksum);
  }
  out.bytes(inline_data);
  if (is_charged_by_size) out.u8(kChargedBySize);
  return value;
}

Result<Extent> Extent::decode(Key key, ByteView value) {
  Decoder in(value);
  Extent extent;
  const uint8_t lead = in.u8();
  const uint64_t count = in.varint();
  if ((lead & kShortLastUnit) != 0) extent.last_unit_bytes = in.varint32();
  if ((lead & ~(kExtentKindMask | kShortLastUnit)) != 0 || key.offset >= kMaxFileUnits ||
      count == 0 || count > key.offset + 1 || extent.last_unit_bytes == 0 ||
      extent.last_unit_bytes > kUnitBytes) {
    return damaged("extent");
  }
  extent.units = {key.offset + 1 - count, key.offset + 1};
  extent.kind = static_cast<ExtentKind>(lead & kExtentKindMask);
  switch (extent.kind) {
    case ExtentKind::raw: decode_raw_fields(in, extent); break;
    case ExtentKind::zstd: decode_zstd_fields(in, extent); break;
    case ExtentKind::inlined: decode_inline_fields(in, extent); break;
    case ExtentKind::reserved:
    case ExtentKind::lost: break;
    default: in.reject();
  }
  return if_decoded(in, std::move(extent), "extent");
}

Bytes Owner::encode() const {
  Bytes value;
  Encoder out(value);
  out.varint(number_of(inode));
  out.varint(units.first);
  out.varint(units.count());
  return value;
}

Result<Owners> decode_owners(ByteView value) {
  Decoder in(value);
  Owners owners{decode_owner(in)};
  if (in.ok() && !in.at_end()) owners.push_back(decode_owner(in));
  return if_decoded(in, std::move(owners), "owner record");
}

}  // namespace barefs::fs
