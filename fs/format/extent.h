// An extent maps consecutive 4 KiB units of a file straight to flash.
#pragma once

#include <absl/container/inlined_vector.h>

#include <algorithm>
#include <cstdint>

#include "base/bytes.h"
#include "base/checksum.h"
#include "base/result.h"
#include "fs/format/key.h"
#include "fs/format/location.h"

namespace barefs::fs {

// Part of the format.
inline constexpr uint32_t kUnitBytes = 4096;
inline constexpr uint64_t kMaxFileBytes = uint64_t{1} << 60;
inline constexpr uint64_t kMaxFileUnits = kMaxFileBytes / kUnitBytes;
inline constexpr uint32_t kMaxStoredUnits = 32;

// Only the writer's choice: a reader takes up to a whole unit.
inline constexpr uint32_t kMaxInlineBytes = 1024;

// From `first` up to, but not including, `end`.
struct UnitRange {
  uint64_t first = 0;
  uint64_t end = 0;

  bool operator==(const UnitRange&) const = default;

  // The units that hold any of these bytes.
  static UnitRange covering(uint64_t offset, uint64_t size) {
    return {offset / kUnitBytes, (offset + size + kUnitBytes - 1) / kUnitBytes};
  }

  [[nodiscard]] bool empty() const { return end <= first; }
  [[nodiscard]] uint64_t count() const { return empty() ? 0 : end - first; }
  [[nodiscard]] UnitRange within(UnitRange other) const {
    return {std::max(first, other.first), std::min(end, other.end)};
  }
};

enum class ExtentKind : uint8_t {
  raw = 1,
  zstd = 2,
  inlined = 3,   // One short unit, kept in the index.
  reserved = 4,  // Paid for, and reads as zeros.
  lost = 5,      // Its data was found damaged. Reads fail until it is overwritten.
};

// What an inline extent of so many bytes costs if it is charged by its size: like any item of the
// index, three times its key and its value. Part of the format.
constexpr uint32_t charge_for_inline(uint32_t bytes) {
  return std::min(3 * (16 + bytes), kUnitBytes);
}

// The low half of the XXH3 of a unit, padded with zeros if it is short.
uint32_t unit_checksum(ByteView unit);

struct Extent {
  ExtentKind kind = ExtentKind::reserved;
  UnitRange units;

  // The rest of the last unit reads as zeros, whatever is stored. So a truncation writes no data.
  uint32_t last_unit_bytes = kUnitBytes;

  // raw and zstd.
  Location at;
  uint32_t stored_bytes = 0;

  // raw: one for each unit, so that any part can be read, checked and overwritten alone. Those
  // of a database page need no allocation.
  absl::InlinedVector<uint32_t, 4> unit_checksums;

  // zstd: the extent is the part of the cluster that begins `skipped_units` in.
  Checksum cluster_checksum = 0;
  uint32_t cluster_units = 0;
  uint32_t skipped_units = 0;

  // inlined: last_unit_bytes of data.
  Bytes inline_data;
  bool is_charged_by_size = false;  // Only with the feature kSmallFiles.

  bool operator==(const Extent&) const = default;

  [[nodiscard]] bool on_flash() const {
    return kind == ExtentKind::raw || kind == ExtentKind::zstd;
  }

  // The file offsets of the first byte, and just past the last one.
  [[nodiscard]] uint64_t first_byte() const { return units.first * kUnitBytes; }
  [[nodiscard]] uint64_t end_byte() const { return (units.end - 1) * kUnitBytes + last_unit_bytes; }

  // What the extent adds to its block's live bytes. The footprints of its slices add up to it.
  [[nodiscard]] uint32_t footprint() const;

  // What the user is charged for each of its units, and for all of them.
  [[nodiscard]] uint32_t unit_charge() const {
    return is_charged_by_size ? charge_for_inline(last_unit_bytes) : kUnitBytes;
  }
  [[nodiscard]] uint64_t charge() const { return units.count() * unit_charge(); }

  // The part that lies in `range`, which must overlap it.
  [[nodiscard]] Extent slice(UnitRange range) const;

  // Makes at most `bytes` of the last unit count.
  void shorten_last_unit(uint32_t bytes);

  [[nodiscard]] Key key(InodeId inode) const {
    return key_of(inode, KeyType::extent, units.end - 1);
  }
  [[nodiscard]] Bytes encode() const;
  static Result<Extent> decode(Key key, ByteView value);
};

// Says whose data was written at a place in a block. It stays when the data dies: the cleaner asks
// the file whether these units still lie there.
struct Owner {
  InodeId inode{};
  UnitRange units;

  [[nodiscard]] Bytes encode() const;
};

// With the feature kTwins, a second owner may follow the first in the same record.
using Owners = absl::InlinedVector<Owner, 2>;
Result<Owners> decode_owners(ByteView value);

}  // namespace barefs::fs
