// RocksDB's FileSystem on a volume. Every path, absolute or not, starts at the volume's root.
#pragma once

#include "api/rocksdb/files.h"

namespace barefs::rocks {

std::unique_ptr<rocksdb::FileSystem> make_file_system(SharedVolumePtr shared);

}  // namespace barefs::rocks
