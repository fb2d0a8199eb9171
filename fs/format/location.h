// Where stored bytes begin. They run on through the usable pages of that one block.
#pragma once

#include <cstdint>

#include "base/codec.h"
#include "rawflash/geometry.h"

namespace barefs::fs {

struct Location {
  BlockId block{};
  CellMode mode = CellMode::native;
  uint32_t offset = 0;

  bool operator==(const Location&) const = default;

  // Whether `size` bytes from here lie inside a block of the device.
  [[nodiscard]] bool fits(const Geometry& geometry, uint32_t size) const {
    return number_of(block) < geometry.block_count() &&
           (mode == CellMode::native || geometry.has_slc_mode) &&
           uint64_t{offset} + size <= uint64_t{geometry.usable_pages(mode)} * geometry.page_bytes;
  }

  void encode(Encoder& out) const {
    out.varint(number_of(block));
    out.varint(uint64_t{offset} << 1 | (mode == CellMode::slc ? 1U : 0U));
  }

  static Location decode(Decoder& in) {
    const BlockId block{in.varint32()};
    const uint32_t packed = in.varint32();
    return {block, (packed & 1) != 0 ? CellMode::slc : CellMode::native, packed >> 1};
  }
};

}  // namespace barefs::fs
