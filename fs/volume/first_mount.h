// Makes a factory image into a volume, where it lies.
//
// The file data stays in its blocks. The image's items go into a new index, with the addresses that
// those blocks turned out to have. Until the last item is safe, every anchor says that the volume
// is still being unpacked and the image stays whole, so after a power cut the work just begins
// again.
#pragma once

#include <memory>

#include "base/event_loop.h"
#include "base/task.h"
#include "fs/policy/options.h"
#include "rawflash/flash_device.h"

namespace barefs::fs {

struct Unpacked {
  [[nodiscard]] FlashDevice& device_for(FlashDevice& given) const {
    return stand_in ? *stand_in : given;
  }

  bool was_image = false;

  // With `read_only`, the new index is only in memory, and this device has the volume.
  std::unique_ptr<FlashDevice> stand_in;
};

// Does nothing unless the device holds a factory image and no finished volume.
Task<Result<Unpacked>> unpack_factory_image(EventLoop& loop, FlashDevice& device,
                                            MountOptions options);

}  // namespace barefs::fs
