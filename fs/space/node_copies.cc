#include "fs/space/node_copies.h"

#include "base/check.h"

namespace barefs::fs {

void NodeCopies::add(const NodeRef& ref) {
  ++nodes_[{ref.copies[0].block, ref.copies[1].block}];
  for (const Location& copy : ref.copies) blocks_.add_index_bytes(copy.block, ref.size);
}

void NodeCopies::remove(const NodeRef& ref) {
  const auto pair = nodes_.find({ref.copies[0].block, ref.copies[1].block});
  CHECK(pair != nodes_.end());
  if (--pair->second == 0) nodes_.erase(pair);
  for (const Location& copy : ref.copies) blocks_.add_index_bytes(copy.block, -int64_t{ref.size});
}

void NodeCopies::clear() {
  for (const auto& entry : std::exchange(nodes_, {})) {
    for (const BlockId block : {entry.first.first, entry.first.second}) {
      blocks_.add_index_bytes(block, -int64_t{blocks_[block].index_bytes});
    }
  }
}

NodeCopies::AtRisk NodeCopies::at_risk() const {
  AtRisk found;
  for (const auto& [pair, count] : nodes_) {
    const auto [one, other] = pair;
    const bool is_failing = blocks_[one].needs_rescue() || blocks_[other].needs_rescue();
    if (!is_failing && domains_.are_apart(one, other)) continue;
    found.nodes += count;
    found.blocks.insert(blocks_[one].needs_rescue() ? one : other);
  }
  return found;
}

}  // namespace barefs::fs
