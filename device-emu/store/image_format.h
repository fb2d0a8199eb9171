// The bytes of an image file, as docs/image-format.md gives them.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "base/checksum.h"
#include "device-emu/store/store.h"

namespace barefs::emu {

struct ImageHeader {
  static constexpr size_t kBytes = 128;

  // An image stays at version 1 until a block dies. Release 1 would bring that block back to life.
  static constexpr uint32_t kVersionWithDeadBlocks = 2;

  uint32_t boards = 0;
  uint32_t profile_bytes = 0;
  Checksum profile_checksum = 0;
  ArrayState state;
  uint32_t version = 1;
};

Bytes encode_header(const ImageHeader& header);

// Takes the first bytes of a file, however few. Errors name `path`.
Result<ImageHeader> decode_header(ByteView bytes, std::string_view path);

// Whether all ImageHeader::kBytes match their checksum.
bool is_sealed_header(ByteView bytes);

inline constexpr size_t kRecordBytes = 32;

Bytes encode_record(BlockId block, const BlockRecord& record);

// Nothing if the record is damaged.
std::optional<BlockRecord> decode_record(BlockId block, ByteView bytes, const Geometry& geometry);

// Where everything lies. Each board is one stretch of the file, so more can follow. None of
// these offsets is stored, so all are part of the format.
class ImageLayout {
 public:
  static constexpr uint64_t kProfileOffset = 4 * kKiB;
  static constexpr uint64_t kBoardsOffset = kMiB;

  explicit ImageLayout(const Geometry& geometry);

  [[nodiscard]] uint64_t file_bytes(uint32_t boards) const {
    return kBoardsOffset + boards * board_bytes_;
  }
  [[nodiscard]] uint64_t slot_bytes() const { return slot_bytes_; }
  [[nodiscard]] uint64_t record_offset(BlockId block) const;
  [[nodiscard]] uint64_t page_offset(BlockId block, uint32_t index) const;
  [[nodiscard]] uint64_t area_offset(BlockId block, Area area) const;

 private:
  Geometry geometry_;
  uint64_t spare_area_bytes_;
  uint64_t table_bytes_;
  uint64_t slot_bytes_;
  uint64_t board_bytes_;
};

}  // namespace barefs::emu
