#include "device-emu/store/image_format.h"

#include "base/codec.h"

namespace barefs::emu {
namespace {

constexpr std::string_view kImageMagic = "barefs flash img";
constexpr uint32_t kImageVersion = ImageHeader::kVersionWithDeadBlocks;
constexpr uint64_t kImageAlignment = 4 * kKiB;

constexpr uint32_t kSlcModeFlag = 1U << 0;
constexpr uint32_t kClosedFlag = 1U << 1;
constexpr uint32_t kUnstableFlag = 1U << 2;
constexpr uint32_t kWornOutFlag = 1U << 3;
constexpr uint32_t kMarkedBadFlag = 1U << 4;
constexpr uint32_t kHasSpareFlag = 1U << 5;
constexpr uint32_t kHasDamageFlag = 1U << 6;
constexpr uint32_t kDeadFlag = 1U << 7;

// Pads `bytes` to `size`, of which the last eight are the checksum of the rest.
void seal(Bytes& bytes, size_t size, uint64_t seed) {
  bytes.resize(size - sizeof(Checksum));
  Encoder(bytes).u64(checksum_of(bytes, seed));
}

bool is_sealed(ByteView bytes, uint64_t seed) {
  return Decoder(bytes.last(sizeof(Checksum))).u64() ==
         checksum_of(bytes.first(bytes.size() - sizeof(Checksum)), seed);
}

}  // namespace

Bytes encode_header(const ImageHeader& header) {
  Bytes bytes;
  Encoder out(bytes);
  out.bytes(bytes_of(kImageMagic));
  out.u32(header.version);
  out.u32(header.boards);
  out.u32(header.profile_bytes);
  out.u64(header.profile_checksum);
  out.u32(header.state.age_s);
  out.u32(header.state.partitions);
  seal(bytes, ImageHeader::kBytes, 0);
  return bytes;
}

bool is_sealed_header(ByteView bytes) { return is_sealed(bytes.first(ImageHeader::kBytes), 0); }

Result<ImageHeader> decode_header(ByteView bytes, std::string_view path) {
  Decoder in(bytes);
  if (text_of(in.bytes(kImageMagic.size())) != kImageMagic) {
    return fail(EMEDIUMTYPE,
                "{} is not a barefs flash image; mkfs.barefs and 'barefs emu create' make one "
                "under a name that is free",
                path);
  }
  if (bytes.size() < ImageHeader::kBytes) {
    return fail(EUCLEAN, "{} is truncated: it ends inside its header", path);
  }
  const uint32_t version = in.u32();
  if (version > kImageVersion) {
    return fail(ENOTSUP, "{} is an image of version {}, newer than this barefs reads ({}); upgrade",
                path, version, kImageVersion);
  }
  const ImageHeader header{.boards = in.u32(),
                           .profile_bytes = in.u32(),
                           .profile_checksum = in.u64(),
                           .state = {.age_s = in.u32(), .partitions = in.u32()},
                           .version = version};
  if (!is_sealed_header(bytes) ||
      header.profile_bytes > ImageLayout::kBoardsOffset - ImageLayout::kProfileOffset) {
    return fail(EUCLEAN, "{} has a damaged image header; restore it from a copy", path);
  }
  return header;
}

Bytes encode_record(BlockId block, const BlockRecord& record) {
  const auto flag = [](bool is_set, uint32_t bit) { return is_set ? bit : 0; };
  Bytes bytes;
  bytes.reserve(kRecordBytes);
  Encoder out(bytes);
  out.u32(record.erases);
  out.u32(record.programmed);
  out.u32(record.reads);
  out.u32(record.programmed_at_s);
  out.u32(flag(record.mode == CellMode::slc, kSlcModeFlag) | flag(record.closed, kClosedFlag) |
          flag(record.unstable, kUnstableFlag) | flag(record.worn_out, kWornOutFlag) |
          flag(record.marked_bad, kMarkedBadFlag) | flag(record.has_spare, kHasSpareFlag) |
          flag(record.has_damage, kHasDamageFlag) | flag(record.dead, kDeadFlag));
  seal(bytes, kRecordBytes, number_of(block));
  return bytes;
}

std::optional<BlockRecord> decode_record(BlockId block, ByteView bytes, const Geometry& geometry) {
  if (all_bytes_are(0, bytes)) return BlockRecord{};
  Decoder in(bytes);
  BlockRecord record{
      .erases = in.u32(), .programmed = in.u32(), .reads = in.u32(), .programmed_at_s = in.u32()};
  const uint32_t flags = in.u32();
  record.mode = (flags & kSlcModeFlag) != 0 ? CellMode::slc : CellMode::native;
  record.closed = (flags & kClosedFlag) != 0;
  record.unstable = (flags & kUnstableFlag) != 0;
  record.worn_out = (flags & kWornOutFlag) != 0;
  record.marked_bad = (flags & kMarkedBadFlag) != 0;
  record.has_spare = (flags & kHasSpareFlag) != 0;
  record.has_damage = (flags & kHasDamageFlag) != 0;
  record.dead = (flags & kDeadFlag) != 0;
  const bool is_sound =
      is_sealed(bytes, number_of(block)) && record.programmed <= geometry.usable_pages(record.mode);
  return is_sound ? std::optional(record) : std::nullopt;
}

ImageLayout::ImageLayout(const Geometry& geometry)
    : geometry_(geometry),
      spare_area_bytes_(uint64_t{geometry.pages_per_block} * geometry.spare_bytes),
      table_bytes_(round_up(uint64_t{geometry.blocks_per_board()} * kRecordBytes, kImageAlignment)),
      slot_bytes_(round_up(geometry.block_bytes() + spare_area_bytes_ + geometry.pages_per_block,
                           kImageAlignment)),
      board_bytes_(table_bytes_ + geometry.blocks_per_board() * slot_bytes_) {}

uint64_t ImageLayout::record_offset(BlockId block) const {
  const uint32_t per_board = geometry_.blocks_per_board();
  return file_bytes(number_of(block) / per_board) + number_of(block) % per_board * kRecordBytes;
}

uint64_t ImageLayout::page_offset(BlockId block, uint32_t index) const {
  const uint32_t per_board = geometry_.blocks_per_board();
  return file_bytes(number_of(block) / per_board) + table_bytes_ +
         number_of(block) % per_board * slot_bytes_ + uint64_t{index} * geometry_.page_bytes;
}

uint64_t ImageLayout::area_offset(BlockId block, Area area) const {
  return page_offset(block, geometry_.pages_per_block) +
         (area == Area::damage ? spare_area_bytes_ : 0);
}

}  // namespace barefs::emu
