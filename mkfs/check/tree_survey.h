// Reads both copies of every node of a stored tree.
#pragma once

#include <cstdint>
#include <functional>
#include <set>
#include <vector>

#include "fs/index/subtree.h"
#include "fs/space/flash_reader.h"

namespace barefs::mkfs {

// A child, as its parent holds it.
struct NodeLink {
  fs::Key first;
  fs::NodeRef ref;
};

// A node of which one copy is sound.
struct LoneNode {
  fs::Key first;
  fs::Location bad_copy;
};

struct TreeSurvey {
  uint64_t nodes = 0;
  std::vector<LoneNode> lone;
  std::vector<fs::Subtree> lost;  // In key order.
  std::set<BlockId> blocks;       // Those with a sound copy of a node.

  // If asked for: the leaves that can be read, in key order, with only sound copies in their refs.
  std::vector<NodeLink> leaves;

  // Whether a mount can use the tree as it is.
  bool whole = true;
};

struct SurveyOptions {
  bool list_leaves = false;
  std::function<void(uint64_t nodes)> progress;
};

// Fails only if the device does.
Task<Result<TreeSurvey>> survey_tree(fs::FlashReader& reader, fs::NodeRef root,
                                     const SurveyOptions& options);

}  // namespace barefs::mkfs
