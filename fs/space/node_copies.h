// Where the two copies of the index's nodes lie: how many nodes each pair of blocks shares. From
// that follows which nodes one loss could take, without a walk of the tree.
#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <utility>

#include "fs/format/node.h"
#include "fs/space/block_table.h"
#include "fs/space/failure_domains.h"

namespace barefs::fs {

class NodeCopies {
 public:
  // The nodes that have both copies in one failure domain, or one in a block that is being given
  // up, and a block that holds each of them.
  struct AtRisk {
    uint64_t nodes = 0;
    std::set<BlockId> blocks;
  };

  explicit NodeCopies(BlockTable& blocks) : blocks_(blocks) {}

  // These keep the blocks' index bytes too.
  void add(const NodeRef& ref);
  void remove(const NodeRef& ref);
  void clear();

  [[nodiscard]] AtRisk at_risk(const FailureDomains& domains) const;

 private:
  BlockTable& blocks_;
  std::map<std::pair<BlockId, BlockId>, uint32_t> nodes_;
};

}  // namespace barefs::fs
