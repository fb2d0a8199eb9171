// The URI barefs://DEVICE[?OPTION,...], by which RocksDB is told to use a volume.
#pragma once

#include <string>

#include "api/rocksdb/shared_volume.h"

namespace barefs::rocks {

struct Uri {
  std::string device;
  VolumeOptions volume;
  Buffering buffering;
};

Result<Uri> parse_uri(const std::string& text);

}  // namespace barefs::rocks
