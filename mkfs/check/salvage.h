// Makes a usable tree of what is left of a damaged one, in memory.
#pragma once

#include <utility>
#include <vector>

#include "fs/format/anchor.h"
#include "mkfs/check/tree_survey.h"

namespace barefs::mkfs {

// New branches over stored leaves. They are nowhere on flash: the node cache must hold them until
// a checkpoint has replaced them, which it does if `keys_to_rewrite` are in the memtable.
struct StandInTree {
  fs::NodeRef root;
  std::vector<std::pair<Checksum, fs::NodePtr>> nodes;
  std::vector<fs::Key> keys_to_rewrite;
};

// Searches the device for the leaves below lost branches, and adds them to the survey's. A lost
// leaf is not looked for: an older version of it would bring old data back.
Task<Result<>> find_stranded_leaves(FlashQueue& flash, const fs::Anchor& anchor, TreeSurvey& survey,
                                    std::function<void(uint64_t blocks)> progress);

// `leaves` are in key order, and may be none.
StandInTree build_stand_in(const fs::Anchor& anchor, std::vector<NodeLink> leaves);

}  // namespace barefs::mkfs
