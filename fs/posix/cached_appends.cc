#include "fs/posix/cached_appends.h"

#include <algorithm>

#include "base/try.h"

namespace barefs::fs {

Task<Result<>> CachedAppends::check(Attributes file, uint64_t offset, ByteView bytes) {
  const uint64_t size = file.inode.size;
  if (offset > size) gaps_[file.id].push_back({size, offset});
  if (offset >= size) co_return {};

  const size_t overlap = std::min<uint64_t>(bytes.size(), size - offset);
  CO_TRY_ASSIGN(const std::vector<Buffer> stored, co_await data_.read(file.id, offset, overlap));
  const auto gaps = gaps_.find(file.id);
  const auto is_in_gap = [&](uint64_t at) {
    return gaps != gaps_.end() && std::ranges::any_of(gaps->second, [at](Gap gap) {
             return gap.start <= at && at < gap.end;
           });
  };
  size_t index = 0;
  for (const Buffer& piece : stored) {
    for (const uint8_t byte : piece.view()) {
      if (byte != bytes[index] && !is_in_gap(offset + index)) co_return fail(EPERM);
      ++index;
    }
  }
  co_return {};
}

void CachedAppends::note_written(InodeId id, uint64_t offset, uint64_t size) {
  const auto found = gaps_.find(id);
  if (found == gaps_.end()) return;
  std::vector<Gap> left;
  for (const Gap gap : found->second) {
    if (gap.start < offset) left.push_back({gap.start, std::min(gap.end, offset)});
    if (gap.end > offset + size) left.push_back({std::max(gap.start, offset + size), gap.end});
  }
  found->second = std::move(left);
  if (found->second.empty()) gaps_.erase(found);
}

}  // namespace barefs::fs
