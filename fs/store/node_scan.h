// Finds index nodes on a device without following any pointer: live ones, dead ones, and those of
// earlier volumes.
#pragma once

#include <cstdint>
#include <functional>

#include "base/result.h"
#include "fs/format/node.h"
#include "rawflash/flash_queue.h"

namespace barefs::fs {

struct NodeScan {
  uint32_t blocks = 0;  // From block 0.

  // Reads only the blocks that begin with a node, as the index's do. Otherwise a node anywhere near
  // the start will do, which survives a bad page but may be a part of some file.
  bool strict = false;

  // Called for each copy, in no fixed order. Both locations in `ref` are that copy's.
  std::function<void(const Node& node, const NodeRef& ref)> visit;

  std::function<void(uint64_t blocks)> progress;

  // If set, ends the scan early.
  std::function<bool()> is_enough;
};

// Fails only if the device does.
Task<Result<>> scan_for_nodes(FlashQueue& flash, const NodeScan& scan);

}  // namespace barefs::fs
