// Writes the tree that results from applying a memtable to the current one. Only the nodes that
// change are written, each twice; the old tree stays whole.
#pragma once

#include <array>
#include <set>
#include <vector>

#include "fs/index/memtable.h"
#include "fs/index/node_cache.h"
#include "fs/log/write_point.h"

namespace barefs::fs {

struct MergeOrder {
  std::optional<NodeRef> root;
  const Memtable* changes = nullptr;
  std::set<BlockId> vacate;  // Nodes with a copy in one of these are written even if unchanged.
  uint64_t volume_id = 0;
  uint64_t generation = 0;
  uint32_t node_bytes = 4096;  // The size that new nodes aim for.
};

struct MergedTree {
  NodeRef root;
  std::vector<NodeRef> added;
  std::vector<NodeRef> removed;
  std::vector<BlockTable::Pin> pins;
};

// Ends when the new nodes are safe.
Task<Result<MergedTree>> merge_tree(EventLoop& loop, NodeCache& cache,
                                    std::array<WritePoint*, 2> write_points,
                                    const MergeOrder& order);

}  // namespace barefs::fs
