// A node of the tree, with what its parent says of it.
#pragma once

#include <optional>

#include "fs/format/damage.h"
#include "fs/format/node.h"

namespace barefs::fs {

struct Subtree {
  NodeRef ref;
  std::optional<uint8_t> level;  // Unknown for the root, like the next two.
  std::optional<Key> first;
  std::optional<Key> end;  // The first key of whatever follows it.

  // `node` is this subtree's own.
  [[nodiscard]] Subtree child(const Node& node, size_t index) const {
    const auto items = node.items();
    return {node.child(index), static_cast<uint8_t>(node.header().level - 1), items[index].key,
            index + 1 < items.size() ? items[index + 1].key : end};
  }

  // With levels that fall and keys that rise, no damaged tree can lead a walk in a circle, or to
  // one node twice.
  Result<> check(const Node& node) const {
    if ((level && node.header().level != *level) || (first && node.items().front().key != *first) ||
        (end && node.items().back().key >= *end)) {
      return damaged("index node", ref.copies[0]);
    }
    return {};
  }
};

}  // namespace barefs::fs
