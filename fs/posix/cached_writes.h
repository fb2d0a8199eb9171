// What must be remembered of a file whose writes a client caches, for as long as it may do so.
//
// The cache writes whole pages back, so an append begins with bytes that are stored already. And it
// writes them in any order, so a later page can come first, and leave a *gap* that the earlier one
// must be allowed to fill even if the file is append-only.
//
// A cached write that the volume refuses is *lost*: its caller has been told that it succeeded.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <cstdint>

#include "base/range_set.h"
#include "fs/files/attributes.h"
#include "fs/files/file_data.h"

namespace barefs::fs {

class CachedWrites {
 public:
  explicit CachedWrites(FileData& data) : data_(data) {}

  // EPERM if the write would change a byte of the file that lies in no gap.
  Task<Result<>> check_appends(Attributes file, uint64_t offset, ByteView bytes);

  // Whether a write was lost, and its bytes have been neither written again nor cut off.
  [[nodiscard]] bool lacks_bytes(InodeId id) const;

  void note_gap(InodeId id, uint64_t first, uint64_t end) { files_[id].gaps.add(first, end); }
  void note_lost(InodeId id, uint64_t first, uint64_t end) { files_[id].lost.add(first, end); }

  // The range has been written, or cut off.
  void note_settled(InodeId id, uint64_t first, uint64_t end);

  // The client's cache holds nothing of the file.
  void forget(InodeId id) { files_.erase(id); }

 private:
  struct Ranges {
    RangeSet gaps;
    RangeSet lost;
  };

  FileData& data_;
  absl::flat_hash_map<InodeId, Ranges> files_;
};

}  // namespace barefs::fs
