// What a volume is. It is stored in every anchor, and once more in the index. Other fields follow
// it in an anchor, so a later, compatible field goes at the end of the anchor and not here.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

#include "base/codec.h"
#include "base/result.h"
#include "fs/format/timestamp.h"
#include "rawflash/geometry.h"

namespace barefs::fs {

inline constexpr uint32_t kFormatVersion = 1;
inline constexpr size_t kMaxLabelBytes = 64;

// EINVAL if it is too long.
Result<> check_label(std::string_view label);

using Uuid = std::array<uint8_t, 16>;

struct Features {
  // Incompatible. The journal may have frames in any page, and detached units (frame.h). It is set
  // only while the journal may hold such data, so an unmount clears it.
  static constexpr uint64_t kSplitFrames = 1;

  // Compatible. The journal may hold recaps, and the index the records of volume_records.h. Every
  // checkpoint sets it. It promises nothing, since release 1 leaves it set and keeps none of that
  // up.
  static constexpr uint64_t kRedundantMetadata = 1;

  // Compatible. Frames may count unfinished intents (frame.h). Every checkpoint sets it. A reader
  // that ignores the count may replay part of a sync that was never answered.
  static constexpr uint64_t kWholeSyncs = 2;

  // Read-only. Two extents may lie in the same flash, and an owner record may then name both. A
  // cleaner that knew only the first would not be able to empty their block.
  static constexpr uint64_t kTwins = 1;

  static constexpr uint64_t kCompatible = kRedundantMetadata | kWholeSyncs;

  [[nodiscard]] uint64_t unknown_compatible() const { return compatible & ~kCompatible; }
  [[nodiscard]] uint64_t unknown_read_only() const { return read_only & ~kTwins; }
  [[nodiscard]] bool has_twins() const { return (read_only & kTwins) != 0; }
  [[nodiscard]] uint64_t unknown_incompatible() const { return incompatible & ~kSplitFrames; }
  [[nodiscard]] bool has_split_frames() const { return (incompatible & kSplitFrames) != 0; }
  void set_split_frames(bool set) {
    incompatible = unknown_incompatible() | (set ? kSplitFrames : 0);
  }

  uint64_t compatible = 0;    // Code that does not know one may ignore it.
  uint64_t read_only = 0;     // ... may read the volume, but not write to it.
  uint64_t incompatible = 0;  // ... must leave the volume alone.

  bool operator==(const Features&) const = default;
};

// The parts of a geometry that give stored addresses their meaning.
struct Shape {
  uint32_t boards = 0;
  uint32_t buses = 0;
  uint32_t chips = 0;
  uint32_t blocks_per_chip = 0;
  uint32_t pages_per_block = 0;
  uint32_t page_bytes = 0;
  uint32_t bits_per_cell = 0;
  uint32_t pairing_distance = 0;
  uint32_t has_slc_mode = 0;

  bool operator==(const Shape&) const = default;

  static Shape of(const Geometry& geometry);
};

struct Superblock {
  uint32_t version = kFormatVersion;
  Features features;
  Uuid uuid{};
  uint64_t volume_id = 0;  // Random, and new with each mkfs even if the UUID is not.
  std::string label;
  Timestamp created;
  Shape shape;
  uint64_t usable_bytes = 0;
  uint8_t name_hash_bits = 64;  // Fewer make names collide, which tests want.

  bool operator==(const Superblock&) const = default;

  [[nodiscard]] uint64_t hash_of_name(std::string_view name) const;

  // Fails with ENOTSUP, naming the version or feature, if this code cannot read the volume, and
  // with EINVAL if it was made for another device. The device may have gained boards.
  Result<> check_usable_on(const Geometry& geometry) const;

  void encode(Encoder& out) const;

  // Of a newer version, only the version is decoded.
  static Superblock decode(Decoder& in);
};

}  // namespace barefs::fs
