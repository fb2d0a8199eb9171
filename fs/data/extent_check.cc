#include "fs/data/extent_check.h"

#include <algorithm>

#include "base/try.h"

namespace barefs::fs {
namespace {

// Calls `visit` with the index and the bytes of each stored unit that fails its checksum.
template <class Visit>
void for_each_failing_unit(const Extent& extent, ByteView stored, const Visit& visit) {
  for (size_t index = 0; index < extent.unit_checksums.size(); ++index) {
    const size_t offset = index * kUnitBytes;
    const ByteView unit =
        stored.subspan(offset, std::min<size_t>(kUnitBytes, stored.size() - offset));
    if (unit_checksum(unit) != extent.unit_checksums[index]) visit(index, unit);
  }
}

// Replaces what is wrong in `mended` by that part of `other`, and returns how many bytes that was.
uint32_t replace_failing(const Extent& extent, const Buffer& mended, ByteView other) {
  if (extent.kind == ExtentKind::zstd) {
    copy_bytes(other, mended.span());
    return extent.stored_bytes;
  }
  size_t replaced = 0;
  for_each_failing_unit(extent, mended.view(), [&](size_t index, ByteView unit) {
    copy_bytes(other.subspan(index * kUnitBytes, unit.size()),
               mended.span().subspan(index * kUnitBytes));
    replaced += unit.size();
  });
  return static_cast<uint32_t>(replaced);
}

}  // namespace

bool is_intact(const Extent& extent, ByteView stored) {
  if (extent.kind == ExtentKind::zstd) return checksum_of(stored) == extent.cluster_checksum;
  bool intact = true;
  for_each_failing_unit(extent, stored, [&intact](size_t, ByteView) { intact = false; });
  return intact;
}

std::vector<Extent> failing_parts(const Extent& extent, ByteView stored) {
  std::vector<Extent> parts;
  if (extent.kind == ExtentKind::zstd && !is_intact(extent, stored)) parts.push_back(extent);
  for_each_failing_unit(extent, stored, [&](size_t index, ByteView) {
    parts.push_back(extent.slice({extent.units.first + index, extent.units.first + index + 1}));
  });
  return parts;
}

Task<Result<MendedBytes>> read_and_mend(FlashReader& reader, const GroupBlocks& group,
                                        const Extent& extent, Priority priority) {
  const BlockId block = extent.at.block;
  MendedBytes mended{Buffer::zeroed(extent.stored_bytes)};
  for (int attempt = 0; attempt < reader.attempts(); ++attempt) {
    if (!reader.blocks()[block].record.is_gone()) {
      CO_TRY_ASSIGN(const Buffer own,
                    co_await reader.read(extent.at, extent.stored_bytes, priority));
      replace_failing(extent, mended.stored, own.view());
      if (is_intact(extent, mended.stored.view())) break;
      reader.report_weak(block);
      if (attempt == 0) reader.report_checksum_error(block);
    }
    CO_TRY_ASSIGN(const Buffer rest,
                  co_await reader.reconstruct(group, extent.at, extent.stored_bytes, priority));
    mended.reconstructed_bytes =
        std::max(mended.reconstructed_bytes, replace_failing(extent, mended.stored, rest.view()));
    if (is_intact(extent, mended.stored.view())) break;
  }
  co_return mended;
}

}  // namespace barefs::fs
