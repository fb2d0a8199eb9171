// Reads all that can be read of a regular file.
#pragma once

#include <functional>

#include "fs/maintain/scrub/damaged_range.h"
#include "fs/volume/volume.h"

namespace barefs::mkfs {

struct ContentsSink {
  // Is called in the order of the offsets. Holes and damaged ranges are left out.
  std::function<Result<>(uint64_t offset, ByteView bytes)> on_data;

  // Is called once for each unbroken range that cannot be read, with words such as
  // "bytes 0 to 4095 are damaged, and zeros take their place".
  std::function<void(const std::string&)> on_damage;
};

// Fails if `on_data` does, if the device does, or if the file's extents cannot be found.
Task<Result<>> read_contents(fs::Volume& volume, fs::Attributes file, const ContentsSink& sink);

}  // namespace barefs::mkfs
