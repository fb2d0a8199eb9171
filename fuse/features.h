// What a mount asks of the kernel. The two switches save requests, each at a price that
// docs/linux.md states, and the mount options of the same names turn them on.
#pragma once

#include <cstdint>

namespace barefs::fuse {

struct Features {
  // The kernel opens and closes files without telling us.
  bool no_open = false;

  // The kernel gathers writes in its cache, and keeps sizes and times itself.
  bool writeback_cache = false;

  // The kernel sends no more read-ahead and AIO than this at once. The default is enough to keep
  // every chip of a board busy.
  uint32_t background_requests = 128;
};

}  // namespace barefs::fuse
