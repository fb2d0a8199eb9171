#include "fs/posix/cached_writes.h"

#include <algorithm>

#include "base/try.h"

namespace barefs::fs {

Task<Result<>> CachedWrites::check_appends(Attributes file, uint64_t offset, ByteView bytes) {
  if (offset >= file.inode.size) co_return {};
  const size_t overlap = std::min<uint64_t>(bytes.size(), file.inode.size - offset);
  CO_TRY_ASSIGN(const std::vector<Buffer> stored, co_await data_.read(file.id, offset, overlap));
  const auto found = files_.find(file.id);
  const auto is_in_gap = [&](uint64_t at) {
    return found != files_.end() && found->second.gaps.contains(at);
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

bool CachedWrites::lacks_bytes(InodeId id) const {
  const auto found = files_.find(id);
  return found != files_.end() && !found->second.lost.empty();
}

void CachedWrites::note_settled(InodeId id, uint64_t first, uint64_t end) {
  const auto found = files_.find(id);
  if (found == files_.end()) return;
  Ranges& ranges = found->second;
  ranges.gaps.remove(first, end);
  ranges.lost.remove(first, end);
  if (ranges.gaps.empty() && ranges.lost.empty()) files_.erase(found);
}

}  // namespace barefs::fs
