// What a volume is. It is stored in every anchor, and once more in the index. Other fields follow
// it in an anchor, so a later field goes at the end of the anchor: see encode_later_fields().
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

  // Incompatible. The volume is being made from a factory image, and does not have all of its files
  // yet. A mount that finds this starts again from the image.
  static constexpr uint64_t kUnpacking = 2;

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

  // Read-only. File data lies in parity groups (parity.h). A cleaner that did not know them would
  // erase blocks that the others need.
  static constexpr uint64_t kParity = 2;

  // Read-only. An inline extent may be charged by its size. Code that did not know would refund a
  // whole unit for it, and so come to promise space that is not there.
  static constexpr uint64_t kSmallFiles = 4;

  // Compatible. The volume has another share of spare blocks than the default. Without it, a volume
  // that grows or shrinks gets the default share.
  static constexpr uint64_t kChosenSpare = 4;

  // Those that every checkpoint sets.
  static constexpr uint64_t kCompatible = kRedundantMetadata | kWholeSyncs;

  [[nodiscard]] uint64_t unknown_compatible() const {
    return compatible & ~(kCompatible | kChosenSpare);
  }
  [[nodiscard]] uint64_t unknown_read_only() const {
    return read_only & ~(kTwins | kParity | kSmallFiles);
  }
  [[nodiscard]] bool has_small_files() const { return (read_only & kSmallFiles) != 0; }
  [[nodiscard]] bool has_twins() const { return (read_only & kTwins) != 0; }
  [[nodiscard]] uint64_t unknown_incompatible() const {
    return incompatible & ~(kSplitFrames | kUnpacking);
  }
  [[nodiscard]] bool is_unpacking() const { return (incompatible & kUnpacking) != 0; }
  [[nodiscard]] bool has_split_frames() const { return (incompatible & kSplitFrames) != 0; }
  void set_split_frames(bool set) {
    incompatible = (incompatible & ~kSplitFrames) | (set ? kSplitFrames : 0);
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

// What a volume keeps from its users, as it was told at mkfs.
struct Provision {
  static constexpr uint32_t kDefaultSparePercent = 10;
  // A volume turns read-only with less than 6% spare, and bad blocks need some room above that.
  static constexpr uint32_t kLeastSparePercent = 7;
  static constexpr uint32_t kMostSparePercent = 90;

  // EINVAL if a figure is out of its range.
  Result<> check() const;

  uint32_t parity = 0;  // The blocks of file data for each block of parity; 0 for no parity.
  uint32_t spare_percent = kDefaultSparePercent;  // Of the good blocks outside the working set.

  bool operator==(const Provision&) const = default;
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
  Provision provision;          // Set it with provide().

  bool operator==(const Superblock&) const = default;

  // Also sets the feature bits that it needs.
  void provide(Provision chosen);

  [[nodiscard]] uint64_t hash_of_name(std::string_view name) const;

  // Fails with ENOTSUP, naming the version or feature, if this code cannot read the volume, and
  // with EINVAL if it was made for another device. The device may have gained boards.
  Result<> check_usable_on(const Geometry& geometry) const;

  void encode(Encoder& out) const;

  // Of a newer version, only the version is decoded.
  static Superblock decode(Decoder& in);

  // The fields that come last in an anchor, and in the index's copy.
  void encode_later_fields(Encoder& out) const;
  void decode_later_fields(Decoder& in);

  // The index holds a copy, from which a repair can rebuild the anchors.
  [[nodiscard]] Bytes encode_item() const;
  static Result<Superblock> decode_item(ByteView value);
};

}  // namespace barefs::fs
