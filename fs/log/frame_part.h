// Pages of a frame that must follow each other on flash, and how far they have come. A frame is one
// part, unless some of its units are detached (fs/format/frame.h).
#pragma once

#include <optional>

#include "base/buffer.h"
#include "fs/format/location.h"

namespace barefs::fs {

struct FramePart {
  Buffer pages;

  // A recovery will find it, whenever the power is cut.
  bool durable = false;

  // Where it lies in pages that no later program can harm. The index may point only there. A part
  // that has a home is durable.
  std::optional<Location> home;
};

}  // namespace barefs::fs
