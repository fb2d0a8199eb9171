#include "fs/index/index.h"

#include "base/check.h"
#include "base/try.h"

namespace barefs::fs {
namespace {

// A position in a memtable.
class MemtableCursor {
 public:
  MemtableCursor(const Memtable& table, Key first)
      : at_(table.entries().lower_bound(first)), end_(table.entries().end()) {}

  // Makes this layer's next item the choice, unless the choice so far has a lower key.
  void offer(std::optional<Item>& choice) const {
    if (at_ != end_ && (!choice || at_->first <= choice->key)) {
      choice = Item{at_->first, view_of(at_->second)};
    }
  }

  void pass(Key key) {
    if (at_ != end_ && at_->first == key) ++at_;
  }

 private:
  Memtable::Map::const_iterator at_;
  Memtable::Map::const_iterator end_;
};

}  // namespace

Index::Index(Space& space, uint64_t cache_bytes, std::optional<NodeRef> root)
    : cache_(space, cache_bytes), root_(root) {}

Result<ByteView> Index::get(Key key, Trail& trail) {
  for (const Memtable* table : {&active_, &frozen_}) {
    const auto found = table->entries().find(key);
    if (found != table->entries().end()) return view_of(found->second);
  }
  TRY_ASSIGN(const Leaf leaf, find_leaf(key, kLastKey, trail));
  return !leaf.items.empty() && leaf.items.front().key == key ? leaf.items.front().value
                                                              : ByteView();
}

Result<> Index::scan(KeyRange range, Trail& trail, Visitor visit) {
  MemtableCursor frozen(frozen_, range.first);
  MemtableCursor active(active_, range.first);
  for (std::optional<Key> from = range.first; from && *from <= range.last;) {
    TRY_ASSIGN(Leaf leaf, find_leaf(*from, range.last, trail));
    while (true) {
      std::optional<Item> item;
      if (!leaf.items.empty()) item = leaf.items.front();
      frozen.offer(item);
      active.offer(item);
      if (!item || (leaf.end && item->key >= *leaf.end)) break;
      if (item->key > range.last || (!item->value.empty() && !visit(*item))) return {};

      if (!leaf.items.empty() && leaf.items.front().key == item->key)
        leaf.items = leaf.items.subspan(1);
      frozen.pass(item->key);
      active.pass(item->key);
    }
    from = leaf.end;
  }
  return {};
}

Result<Index::Leaf> Index::find_leaf(Key key, Key last_wanted, Trail& trail) {
  if (!root_) return Leaf{};
  Subtree tree{*root_};
  const Node* parent = nullptr;
  size_t index = 0;
  while (const Node* node = cache_.find(tree.ref.checksum)) {
    TRY(tree.check(*node));
    trail.visited.push_back(tree.ref.checksum);
    if (node->is_leaf()) return Leaf{node->items().subspan(node->lower_bound(key)), tree.end};
    parent = node;
    index = node->child_for(key);
    tree = tree.child(*node, index);
  }
  trail.missing = tree.ref;
  if (tree.level == 0) {
    const size_t end = std::min(parent->items().size(), index + 1 + trail.leaves_ahead);
    while (++index < end && parent->items()[index].key <= last_wanted) {
      cache_.prefetch(parent->child(index));
    }
  }
  return fail(EINPROGRESS);
}

Task<Result<>> Index::load_missing(Trail& trail) {
  std::vector<NodePtr> held;
  for (const Checksum checksum : trail.visited) held.push_back(cache_.hold(checksum));
  trail.held = std::move(held);
  trail.visited.clear();

  const std::optional<NodeRef> root_before = root_;
  const NodeRef wanted = *std::exchange(trail.missing, std::nullopt);
  Result<NodePtr> node = co_await cache_.load(wanted);
  if (node) {
    trail.held.push_back(std::move(*node));
  } else if (root_ == root_before) {  // Else the node may just be gone with the old tree.
    co_return fail(node.error());
  }
  co_return {};
}

std::optional<Memtable::Value> Index::set(Key key, ByteView value) {
  CHECK(value.size() <= kMaxValueBytes);
  std::optional<Memtable::Value> old = active_.set(key, value);
  if (!old) note_rewrite_for(key);
  return old;
}

void Index::restore(Key key, const std::optional<Memtable::Value>& old) {
  if (old) {
    active_.set(key, view_of(*old));
  } else {
    active_.forget(key);
  }
}

// Counts the nodes on the way to the key, each once.
void Index::note_rewrite_for(Key key) {
  if (!root_) return;
  NodeRef ref = *root_;
  for (uint8_t depth = 0; depth <= kMaxNodeLevel; ++depth) {
    if (touched_.insert(ref.checksum).second) touched_bytes_ += ref.size;
    const Node* node = cache_.find(ref.checksum);
    if (node == nullptr || node->is_leaf()) return;
    ref = node->child(node->child_for(key));
  }
}

const Memtable& Index::freeze() {
  CHECK(frozen_.entries().empty());
  frozen_ = std::exchange(active_, {});
  touched_.clear();
  touched_bytes_ = 0;
  return frozen_;
}

Memtable Index::install(const NodeRef& root) {
  root_ = root;
  return std::exchange(frozen_, {});
}

}  // namespace barefs::fs
