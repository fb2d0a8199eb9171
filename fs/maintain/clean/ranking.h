// Goes through the block table for the victims that are most worth cleaning. A victim is a whole
// parity group, or a block that is in none. Any one of its blocks stands for it.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "fs/policy/topology.h"
#include "fs/policy/victims.h"
#include "fs/space/parity_groups.h"

namespace barefs::fs {

class Ranking {
 public:
  Ranking(const Topology& topology, const BlockTable& blocks, const ParityGroups& groups,
          const VictimPolicy& policy)
      : topology_(topology), blocks_(blocks), groups_(groups), policy_(policy) {}

  // Whether the cleaner can take the victim now. The index's blocks are left to checkpoints.
  [[nodiscard]] bool is_cleanable(BlockId victim) const;

  // The flash that its live data will take when moved, for each block that it gives back.
  // UINT32_MAX if it gives none back.
  [[nodiscard]] uint32_t cost_bytes(BlockId victim) const;

  struct Search {
    uint32_t most_cost = 0;
    size_t count = 1;
    std::function<bool(BlockId)> qualifies;  // These two may be empty.
    std::function<bool(BlockId)> is_dying;
  };

  // Up to `count` cleanable victims that cost at most `most_cost`, the best by the policy last.
  [[nodiscard]] std::vector<BlockId> by_garbage(const Search& search) const;

  // Up to `count` closed blocks that `qualifies` accepts, the least worn last.
  [[nodiscard]] std::vector<BlockId> by_wear(const std::function<bool(BlockId)>& qualifies,
                                             size_t count) const;

 private:
  const Topology& topology_;
  const BlockTable& blocks_;
  const ParityGroups& groups_;
  const VictimPolicy& policy_;
};

}  // namespace barefs::fs
