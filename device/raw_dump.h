// Converts between an emulator's image and a dump: the pages of a device without their spare bytes,
// block after block in the order of BlockId. nandwrite reads such a file, and nanddump writes one.
#pragma once

#include <functional>
#include <string>

#include "base/event_loop.h"
#include "device-emu/profile.h"
#include "rawflash/flash_device.h"

namespace barefs::device {

using DumpProgress = std::function<void(uint64_t blocks_done, uint64_t blocks)>;

struct ImportOptions {
  std::string dump;
  std::string image;

  // Each block of the dump goes to the next good block. Otherwise it keeps its place, and if the
  // profile makes a block bad in which the dump has data, the image gets no bad blocks at all.
  bool skip_bad = false;

  DumpProgress progress;
};

// Makes a new image, and leaves none behind if it fails.
Result<> import_dump(emu::Profile profile, const ImportOptions& options);

// Bad blocks and blank pages become 0xFF. `dump` is a new or empty file, or a pipe. Yields how many
// pages could not be corrected, which are written as the device returned them.
Result<uint64_t> export_dump(EventLoop& loop, FlashDevice& device, const std::string& dump,
                             const DumpProgress& progress);

}  // namespace barefs::device
