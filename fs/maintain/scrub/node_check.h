// Reads and checks both copies of an index node, past the cache.
#pragma once

#include <optional>

#include "fs/index/subtree.h"
#include "fs/space/flash_reader.h"

namespace barefs::fs {

struct CheckedNode {
  std::optional<Node> node;  // Nothing if no copy is sound.
  uint32_t sound_copies = 0;
  Location sound_at;
};

// Fails only if the device does. A block with a bad copy is reported as weak.
Task<Result<CheckedNode>> check_node(FlashReader& reader, Subtree tree);

}  // namespace barefs::fs
