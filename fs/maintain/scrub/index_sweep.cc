#include "fs/maintain/scrub/index_sweep.h"

#include "base/try.h"
#include "fs/maintain/scrub/node_check.h"

namespace barefs::fs {
namespace {

void count_node(const CheckedNode& checked, IndexSweep::Counts& counts) {
  ++counts.nodes;
  if (checked.sound_copies == 1) ++counts.lone;
  if (checked.sound_copies == 0) ++counts.lost;
}

}  // namespace

Task<Result<std::optional<Key>>> IndexSweep::check_from(Subtree tree, Key first, Counts& counts) {
  // Enough reads to use many chips at once. The limit only bounds their memory.
  constexpr size_t kLeavesPerStep = 128;
  CO_TRY_ASSIGN(const CheckedNode checked, co_await check_node(reader_, tree));
  // Later steps pass through a branch again.
  if (tree.first.value_or(Key{}) >= first || !checked.node) count_node(checked, counts);
  if (!checked.node || checked.node->is_leaf()) co_return tree.end;

  const Node& node = *checked.node;
  const size_t start = node.child_for(first);
  Subtree child = tree.child(node, start);
  if (node.header().level > 1) co_return co_await check_from(child, first, counts);

  std::vector<Task<Result<CheckedNode>>> leaves;
  for (size_t i = start; i < node.items().size() && leaves.size() < kLeavesPerStep; ++i) {
    child = tree.child(node, i);
    leaves.push_back(check_node(reader_, child));
  }
  for (const auto& reading : leaves) {
    CO_TRY_ASSIGN(const CheckedNode leaf, co_await reading);
    count_node(leaf, counts);
  }
  co_return child.end;
}

Task<Result<>> IndexSweep::step() {
  const Subtree root{index_.root().value()};
  Counts counts = counts_;
  CO_TRY_ASSIGN(const std::optional<Key> next,
                co_await check_from(root, from_.value_or(kLastKey), counts));
  // A node that failed may just have gone with the old tree.
  const bool found_damage = counts.lone + counts.lost > counts_.lone + counts_.lost;
  if (found_damage && index_.root() != root.ref) co_return {};
  counts_ = counts;
  from_ = next;
  co_return {};
}

}  // namespace barefs::fs
