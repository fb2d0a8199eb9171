// RocksDB's kinds of open file. Each keeps its volume open.
#pragma once

#include <rocksdb/file_system.h>

#include "api/rocksdb/shared_volume.h"

namespace barefs::rocks {

using SharedVolumePtr = std::shared_ptr<SharedVolume>;

struct WriteMode {
  bool truncate = false;
  bool cached = false;  // What is written enters the read cache. It needs `truncate`.
};

Result<std::unique_ptr<rocksdb::FSSequentialFile>> open_sequential(const SharedVolumePtr& shared,
                                                                   std::string_view path);
Result<std::unique_ptr<rocksdb::FSRandomAccessFile>> open_random(const SharedVolumePtr& shared,
                                                                 std::string_view path,
                                                                 bool cached);
Result<std::unique_ptr<rocksdb::FSRandomRWFile>> open_updatable(const SharedVolumePtr& shared,
                                                                std::string_view path);
Result<std::unique_ptr<rocksdb::FSWritableFile>> open_writable(const SharedVolumePtr& shared,
                                                               std::string_view path,
                                                               WriteMode mode);
Result<std::unique_ptr<rocksdb::FSDirectory>> open_directory(const SharedVolumePtr& shared,
                                                             std::string_view path);

}  // namespace barefs::rocks
