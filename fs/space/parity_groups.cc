#include "fs/space/parity_groups.h"

#include <algorithm>
#include <set>

#include "base/try.h"
#include "fs/format/damage.h"

namespace barefs::fs {

GroupBlocks ParityGroups::around(BlockId block) const {
  const std::optional<BlockId> parity = blocks_[block].parity;
  return parity ? groups_.at(*parity).blocks : GroupBlocks{block};
}

ParityGroups::Hold ParityGroups::hold(BlockId block) {
  const std::optional<BlockId> parity = blocks_[block].parity;
  if (!parity) return nullptr;
  Group& group = groups_.at(*parity);
  ++group.readers;
  return {&group, LetGo{&let_go_}};
}

void ParityGroups::form(const GroupBlocks& blocks) {
  add(blocks);
  recorder_(group_key(blocks.back()), encode_group(blocks));
  for (const BlockId block : blocks) blocks_.set_underprotected(block, !shape_.are_apart(blocks));
}

void ParityGroups::add(const GroupBlocks& blocks) {
  groups_.emplace(blocks.back(), Group{blocks});
  for (const BlockId block : blocks) blocks_.set_parity(block, blocks.back());
}

Result<> ParityGroups::load(const Item& item) {
  TRY_ASSIGN(const GroupBlocks blocks, decode_group(item.key, item.value));
  const auto is_available = [this](BlockId block) {
    if (!blocks_.contains(block)) return false;
    const Block& entry = blocks_[block];
    return !entry.parity && entry.index_bytes == 0 && entry.role != Role::journal &&
           entry.role != Role::anchor;
  };
  if (!shape_.has_parity() || !std::ranges::all_of(blocks, is_available)) {
    return damaged("parity group: one of its blocks has another use");
  }
  add(blocks);
  for (const BlockId block : blocks) blocks_.set_role(block, Role::closed);
  return {};
}

void ParityGroups::forget_all() {
  for (const auto& [parity, group] : std::exchange(groups_, {})) {
    for (const BlockId block : group.blocks) blocks_.set_parity(block, std::nullopt);
  }
}

Task<> ParityGroups::dissolve(BlockId parity) {
  const Group& group = groups_.at(parity);
  while (group.readers > 0) co_await let_go_.wait();

  const auto is_in_need = [this](BlockId block) {
    return blocks_[block].parity && needs_rebuild(block);
  };
  if (std::ranges::any_of(group.blocks, is_in_need)) ++groups_rebuilt_;
  for (const BlockId block : group.blocks) blocks_.set_parity(block, std::nullopt);
  groups_.erase(parity);
  if (std::ranges::none_of(blocks_.endangered(), is_in_need)) groups_rebuilt_ = 0;
}

void ParityGroups::review_distances() {
  for (const auto& [parity, group] : groups_) {
    const bool is_too_close = !shape_.are_apart(group.blocks);
    for (const BlockId block : group.blocks) blocks_.set_underprotected(block, is_too_close);
  }
}

void ParityGroups::mark_ungrouped_data() {
  for (const BlockId id : shape_.has_parity() ? blocks_.ids() : BlockIds()) {
    const Block& block = blocks_[id];
    if (!block.parity && block.record.live_bytes > 0) blocks_.set_underprotected(id, true);
  }
}

bool ParityGroups::needs_rebuild(BlockId block) const {
  return blocks_[block].underprotected || blocks_[block].record.is_gone();
}

Rebuild ParityGroups::rebuild() const {
  Rebuild left;
  if (!shape_.has_parity()) return left;
  std::set<BlockId> counted;
  for (const BlockId id : blocks_.endangered()) {
    if (!needs_rebuild(id) || counted.contains(blocks_[id].parity.value_or(id))) continue;
    uint64_t bytes = 0;
    bool is_whole = true;
    for (const BlockId member : around(id)) {
      bytes += blocks_[member].record.live_bytes;
      is_whole = is_whole && !blocks_[member].record.is_gone();
    }
    if (bytes > 0) counted.insert(blocks_[id].parity.value_or(id));
    (is_whole ? left.misplaced_bytes : left.degraded_bytes) += bytes;
  }
  if (!counted.empty()) {
    left.percent_done =
        100.0 * groups_rebuilt_ / static_cast<double>(groups_rebuilt_ + counted.size());
  }
  return left;
}

}  // namespace barefs::fs
