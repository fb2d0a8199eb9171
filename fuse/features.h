// Two features of the kernel that save requests, each at a price that docs/linux.md states. The
// mount options of the same names turn them on.
#pragma once

namespace barefs::fuse {

struct Features {
  // The kernel opens and closes files without telling us.
  bool no_open = false;

  // The kernel gathers writes in its cache, and keeps sizes and times itself.
  bool writeback_cache = false;
};

}  // namespace barefs::fuse
