// Tells an append from an overwrite, where a client's cache hides which it was. The cache writes
// whole pages back, so an append begins with bytes that are stored already. And it writes them in
// any order, so a later page can come first, and leave a gap that the earlier one must be allowed
// to fill.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <cstdint>
#include <vector>

#include "fs/files/attributes.h"
#include "fs/files/file_data.h"

namespace barefs::fs {

class CachedAppends {
 public:
  explicit CachedAppends(FileData& data) : data_(data) {}

  // EPERM if the write would change a byte of the file that lies in no gap.
  Task<Result<>> check(Attributes file, uint64_t offset, ByteView bytes);

  void note_written(InodeId id, uint64_t offset, uint64_t size);

  // The client's cache holds nothing of the file.
  void forget(InodeId id) { gaps_.erase(id); }

 private:
  struct Gap {
    uint64_t start = 0;
    uint64_t end = 0;
  };

  FileData& data_;
  absl::flat_hash_map<InodeId, std::vector<Gap>> gaps_;
};

}  // namespace barefs::fs
