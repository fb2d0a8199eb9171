// Visits the nodes of a tree.
#pragma once

#include <functional>

#include "fs/index/node_cache.h"
#include "fs/index/subtree.h"

namespace barefs::fs {

// Calls `visit` once for each node, in no fixed order, without reading the leaves. Fails if a node
// above them is unreadable, after visiting all that can be reached.
Task<Result<>> walk_tree(NodeCache& cache, Subtree tree,
                         const std::function<void(const Subtree&)>& visit);

}  // namespace barefs::fs
