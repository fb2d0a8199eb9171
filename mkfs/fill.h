// Copies a directory of the host into an empty volume, without a mount. It keeps hard and symbolic
// links, special files, owners, modes, flags, access and modification times, extended attributes
// and holes. The volume's root takes the directory's own attributes.
#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "base/event_loop.h"
#include "base/result.h"
#include "rawflash/flash_device.h"

namespace barefs::mkfs {

struct FillCounts {
  uint64_t files = 0;  // Of every type.
  uint64_t bytes = 0;
};

struct FillOptions {
  std::string directory;

  // A file that is not copied, if it lies in the directory: the image itself.
  std::string leave_out;

  std::function<void(const FillCounts&)> progress;
};

// Whether `directory` is one, and can be listed. For asking before anything is overwritten.
Result<> check_fill_source(const std::string& directory);

// An error names the file that it is about. The volume is then sound, and holds the files before
// it.
Task<Result<FillCounts>> fill(EventLoop& loop, FlashDevice& device, FillOptions options);

}  // namespace barefs::mkfs
