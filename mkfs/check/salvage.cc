#include "mkfs/check/salvage.h"

#include <algorithm>
#include <map>

#include "base/check.h"
#include "base/try.h"
#include "fs/format/seal.h"
#include "fs/store/node_scan.h"
#include "fs/store/store.h"

namespace barefs::mkfs {
namespace {

struct StrandedLeaf {
  uint64_t generation = 0;
  fs::KeyRange keys;
  fs::NodeRef ref;
};

// The union of some key ranges.
class KeyCover {
 public:
  // Returns whether the range overlapped none before it.
  bool add(fs::KeyRange range) {
    bool is_new = true;
    auto other = first_by_last_.lower_bound(range.first);
    while (other != first_by_last_.end() && other->second <= range.last) {
      range = {std::min(range.first, other->second), std::max(range.last, other->first)};
      other = first_by_last_.erase(other);
      is_new = false;
    }
    first_by_last_[range.last] = range.first;
    return is_new;
  }

 private:
  std::map<fs::Key, fs::Key> first_by_last_;
};

bool lies_in(const fs::Subtree& tree, fs::KeyRange keys) {
  return (!tree.first || *tree.first <= keys.first) && (!tree.end || keys.last < *tree.end);
}

NodeLink add_stand_in_node(StandInTree& tree, const fs::NodeHeader& header,
                           std::span<const fs::Item> items, fs::Location near) {
  const Bytes stored = fs::Node::encode(header, items);
  const std::optional<fs::Seal> seal = fs::Seal::peek(fs::Magic::node, stored);
  Result<fs::Node> node = fs::Node::decode(stored);
  CHECK(seal && node);
  tree.nodes.emplace_back(seal->checksum, std::make_shared<const fs::Node>(std::move(*node)));
  if (header.level <= 1) tree.keys_to_rewrite.push_back(items.front().key);
  // The accounts want every node to be somewhere.
  return {items.front().key, {{near, near}, fs::Seal::kBytes, seal->checksum}};
}

NodeLink add_stand_in_branch(StandInTree& tree, const fs::NodeHeader& header,
                             std::span<const NodeLink> children) {
  std::vector<Bytes> values(children.size());
  std::vector<fs::Item> items;
  for (size_t i = 0; i < children.size(); ++i) {
    Encoder out(values[i]);
    children[i].ref.encode(out);
    items.push_back({children[i].first, values[i]});
  }
  return add_stand_in_node(tree, header, items, children.front().ref.copies[0]);
}

}  // namespace

Task<Result<>> find_stranded_leaves(FlashQueue& flash, const fs::Anchor& anchor, TreeSurvey& survey,
                                    std::function<void(uint64_t blocks)> progress) {
  std::vector<fs::Subtree> branches = survey.lost;
  std::erase_if(branches, [](const fs::Subtree& tree) { return tree.level == 0; });
  if (branches.empty()) co_return {};

  std::map<Checksum, StrandedLeaf> found;
  const auto visit = [&](const fs::Node& node, const fs::NodeRef& ref) {
    const fs::NodeHeader& header = node.header();
    const fs::KeyRange keys{node.items().front().key, node.items().back().key};
    if (!node.is_leaf() || header.volume_id != anchor.super.volume_id ||
        header.generation > anchor.generation ||
        std::ranges::none_of(branches, [&](const auto& tree) { return lies_in(tree, keys); })) {
      return;
    }
    const auto known = found.try_emplace(ref.checksum, StrandedLeaf{header.generation, keys, ref});
    known.first->second.ref.copies[1] = ref.copies[0];
  };
  const fs::NodeScan scan{anchor.super.shape.boards * flash.geometry().blocks_per_board(), false,
                          visit, std::move(progress)};
  CO_TRY(co_await fs::scan_for_nodes(flash, scan));

  // A leaf was replaced if a later checkpoint wrote any key in its range.
  std::multimap<uint64_t, const StrandedLeaf*, std::greater<>> newest_first;
  for (const auto& entry : found) newest_first.emplace(entry.second.generation, &entry.second);
  KeyCover written_later;
  for (const auto& entry : newest_first) {
    const StrandedLeaf& leaf = *entry.second;
    if (!written_later.add(leaf.keys)) continue;
    survey.leaves.push_back({leaf.keys.first, leaf.ref});
    const auto& copies = leaf.ref.copies;
    for (const fs::Location& copy : copies) survey.blocks.insert(copy.block);
    if (copies[0] == copies[1]) survey.lone.push_back({leaf.keys.first, copies[0]});
  }
  std::ranges::sort(survey.leaves, {}, &NodeLink::first);
  co_return {};
}

StandInTree build_stand_in(const fs::Anchor& anchor, std::vector<NodeLink> leaves) {
  constexpr size_t kChildrenPerBranch = 128;
  StandInTree tree;
  fs::NodeHeader header{.volume_id = anchor.super.volume_id, .generation = anchor.generation};
  std::vector<NodeLink> links = std::move(leaves);
  if (links.empty()) {
    const Bytes value = anchor.super.encode_item();
    const fs::Item item{volume_key(fs::KeyType::superblock), value};
    links.push_back(add_stand_in_node(tree, header, {&item, 1}, {}));
  }
  do {
    ++header.level;
    std::vector<NodeLink> parents;
    for (std::span<const NodeLink> rest = links; !rest.empty();) {
      const size_t count = std::min(rest.size(), kChildrenPerBranch);
      parents.push_back(add_stand_in_branch(tree, header, rest.first(count)));
      rest = rest.subspan(count);
    }
    links = std::move(parents);
  } while (links.size() > 1);
  tree.root = links.front().ref;
  return tree;
}

}  // namespace barefs::mkfs
