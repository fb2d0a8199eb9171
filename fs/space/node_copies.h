// Where the two copies of the index's nodes lie: how many nodes each pair of blocks shares. From
// that follows which nodes one loss could take, without a walk of the tree.
#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <utility>

#include "fs/format/node.h"
#include "fs/policy/failure_domains.h"
#include "fs/space/block_table.h"

namespace barefs::fs {

class NodeCopies {
 public:
  // The nodes that have both copies in one failure domain, or one in a block that is being given
  // up, and a block that holds each of them.
  struct AtRisk {
    uint64_t nodes = 0;
    std::set<BlockId> blocks;
  };

  NodeCopies(BlockTable& blocks, const FailureDomains& domains)
      : blocks_(blocks), domains_(domains) {}

  // These keep the blocks' index bytes too.
  void add(const NodeRef& ref);
  void remove(const NodeRef& ref);
  void clear();

  [[nodiscard]] AtRisk at_risk() const;

 private:
  BlockTable& blocks_;
  const FailureDomains& domains_;
  std::map<std::pair<BlockId, BlockId>, uint32_t> nodes_;
};

}  // namespace barefs::fs
