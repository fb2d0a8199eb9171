#include "device-emu/model/extent_unpacker.h"

#include <zstd.h>

namespace barefs::emu {
namespace {

Failure bad_extent(const ScanExtent& extent, int code, std::string_view cause) {
  return fail(code, "the extent at byte {} of block {} {}", extent.offset_bytes,
              number_of(extent.block), cause);
}

Result<Bytes> unpack_raw(const ScanExtent& extent, Bytes stored) {
  stored.resize(round_up(stored.size(), ScanExtent::kUnitBytes));
  for (size_t unit = 0; unit < extent.unit_checksums.size(); ++unit) {
    const ByteView bytes{&stored[unit * ScanExtent::kUnitBytes], ScanExtent::kUnitBytes};
    if (static_cast<uint32_t>(checksum_of(bytes)) != extent.unit_checksums[unit]) {
      return bad_extent(extent, EIO, "fails its checksum");
    }
  }
  return stored;
}

Result<Bytes> unpack_zstd(const ScanExtent& extent, ByteView stored) {
  if (checksum_of(stored) != extent.cluster_checksum) {
    return bad_extent(extent, EIO, "fails its checksum");
  }
  Bytes data(ScanExtent::kMaxBytes);
  const size_t size = ZSTD_decompress(data.data(), data.size(), stored.data(), stored.size());
  if (ZSTD_isError(size) != 0) return bad_extent(extent, EIO, "does not decompress");
  data.resize(size);
  return data;
}

}  // namespace

Result<> check_extent(const ScanExtent& extent, const Geometry& geometry) {
  const uint64_t usable_bytes = uint64_t{geometry.usable_pages(extent.mode)} * geometry.page_bytes;
  if (number_of(extent.block) >= geometry.block_count() ||
      uint64_t{extent.offset_bytes} + extent.stored_bytes > usable_bytes) {
    return bad_extent(extent, EINVAL, "lies outside the flash");
  }
  if (extent.stored_bytes == 0 || extent.stored_bytes > ScanExtent::kMaxBytes) {
    return bad_extent(extent, EINVAL, "is empty or too long");
  }
  if (extent.encoding == ScanExtent::Encoding::raw &&
      extent.unit_checksums.size() != divide_up(extent.stored_bytes, ScanExtent::kUnitBytes)) {
    return bad_extent(extent, EINVAL, "needs one checksum for each unit");
  }
  return {};
}

Result<Bytes> unpack_extent(const ScanExtent& extent, Bytes stored) {
  Result<Bytes> data = extent.encoding == ScanExtent::Encoding::raw
                           ? unpack_raw(extent, std::move(stored))
                           : unpack_zstd(extent, stored);
  if (data && data->size() < uint64_t{extent.skipped_bytes} + extent.scanned_bytes) {
    return bad_extent(extent, EIO, "is shorter than the part to scan");
  }
  return data;
}

}  // namespace barefs::emu
