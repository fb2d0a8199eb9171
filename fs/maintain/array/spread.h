// Which blocks to empty so that all boards hold the same share of the data: pure functions of the
// block table. Nothing of a plan is stored; a mount that finds the boards uneven makes a new one.
#pragma once

#include <cstdint>
#include <set>
#include <vector>

#include "fs/space/block_table.h"

namespace barefs::fs {

struct SpreadPlan {
  std::vector<BlockId> blocks;  // The oldest last.
  std::set<uint32_t> boards;    // Those that they lie on.
};

// Takes the surplus of each board evenly from its buses and from data of every age, so that each
// stretch of each file comes to lie on all boards.
SpreadPlan plan_spread(const BlockTable& blocks, const Geometry& geometry);

// Whether some board holds less data than chance explains.
bool is_lopsided(const BlockTable& blocks, const Geometry& geometry);

}  // namespace barefs::fs
