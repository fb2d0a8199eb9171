#include "fs/index/tree_walk.h"

#include <vector>

#include "base/try.h"

namespace barefs::fs {

Task<Result<>> walk_tree(NodeCache& cache, Subtree tree,
                         const std::function<void(const Subtree&)>& visit) {
  // Enough reads to use many chips at once. The limit only bounds their memory.
  constexpr size_t kWalkedAtOnce = 32;
  visit(tree);
  if (tree.level == 0) co_return {};
  CO_TRY_ASSIGN(const NodePtr node, co_await cache.load(tree.ref));
  CO_TRY(tree.check(*node));

  Result<> outcome;
  const size_t count = node->is_leaf() ? 0 : node->items().size();
  for (size_t first = 0; first < count; first += kWalkedAtOnce) {
    std::vector<Task<Result<>>> branches;
    for (size_t index = first; index < std::min(count, first + kWalkedAtOnce); ++index) {
      branches.push_back(walk_tree(cache, tree.child(*node, index), visit));
    }
    for (const auto& branch : branches) {
      const Result<> walked = co_await branch;
      if (!walked) outcome = walked;
    }
  }
  co_return outcome;
}

}  // namespace barefs::fs
