#include "fs/maintain/scrub/node_check.h"

#include "base/try.h"
#include "fs/index/node_cache.h"

namespace barefs::fs {

Task<Result<CheckedNode>> check_node(FlashReader& reader, Subtree tree) {
  const NodeRef& ref = tree.ref;
  const Task<Result<Node>> first = read_node_copy(reader, ref, 0, Priority::ahead);
  const Task<Result<Node>> second = read_node_copy(reader, ref, 1, Priority::ahead);
  CheckedNode checked;
  for (size_t copy = 0; copy < ref.copies.size(); ++copy) {
    const Task<Result<Node>>& reading = copy == 0 ? first : second;
    Result<Node> node = co_await reading;
    const Location at = ref.copies.at(copy);
    if (!node || !tree.check(*node) || !reader.blocks().contains(at.block)) continue;
    if (checked.node && at == checked.sound_at) continue;
    checked = {std::move(*node), checked.sound_copies + 1, at};
  }
  CO_TRY(reader.check_device());
  co_return checked;
}

}  // namespace barefs::fs
