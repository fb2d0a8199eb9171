// Packs the files of a volume into a factory image (fs/format/factory_image.h).
#pragma once

#include <cstdint>
#include <functional>

#include "base/event_loop.h"
#include "base/task.h"
#include "fs/format/timestamp.h"
#include "rawflash/flash_device.h"

namespace barefs::mkfs {

struct PackOptions {
  // The volume and all its inodes get this as their time of birth and of change.
  fs::Timestamp built;

  // Leaves out what differs from one copy of a tree to the next: no file is then newer than
  // `built`, and none has been read since it was written.
  bool is_reproducible = false;

  bool all_root = false;  // Gives every file to root.

  // Is given the parts of the image, in no fixed order. What lies between them must be zeros.
  std::function<Result<>(uint64_t offset, ByteView bytes)> write;
};

// The volume must be as fill() left it. Yields the image's length. The same volume and options give
// the same bytes.
Task<Result<uint64_t>> pack_factory_image(EventLoop& loop, FlashDevice& volume,
                                          PackOptions options);

}  // namespace barefs::mkfs
