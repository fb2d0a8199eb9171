// A factory image: the files of a volume, in blocks that may come to lie anywhere. Its extents name
// the blocks by their numbers in the image, and each block begins by saying which one it is.
//
//   [ blank ] ... [ 0 | file data ] [ 1 | file data ] ... [ n | items | items ] [ n+1 | items ]
#pragma once

#include <cstdint>
#include <optional>

#include "fs/format/superblock.h"

namespace barefs::fs {

struct FactoryHeader {
  // It is padded to this length.
  static constexpr uint32_t kBytes = 256;

  [[nodiscard]] bool belongs_with(const FactoryHeader& other) const {
    return super == other.super && data_blocks == other.data_blocks && blocks == other.blocks;
  }

  [[nodiscard]] Bytes encode() const;

  // Of a newer format, only the superblock's version is set.
  static std::optional<FactoryHeader> decode(ByteView page);

  Superblock super;  // Of its shape, only the sizes of a page and of a block count.
  uint32_t number = 0;
  uint32_t data_blocks = 0;  // The rest hold items.
  uint32_t blocks = 0;       // Without the blank ones.
  uint32_t used_bytes = 0;   // Of this block, with the header.
};

// The items of the inodes follow the header in *batches*. A batch holds at most this many bytes of
// changes, as a transaction of the journal has them.
inline constexpr uint32_t kMostFactoryBatchBytes = 16 * kKiB;

Bytes encode_factory_batch(ByteView changes, uint64_t volume_id);

// Takes the batch off the front of `rest`.
Result<Bytes> take_factory_batch(ByteView& rest, uint64_t volume_id);

}  // namespace barefs::fs
