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

// The three layers' items in key order, tombstones included, from one key to the end of its leaf.
class MergingCursor {
 public:
  MergingCursor(std::span<const Item> leaf, const Memtable& frozen, const Memtable& active,
                Key first)
      : leaf_(leaf), frozen_(frozen, first), active_(active, first) {}

  std::optional<Item> next() {
    std::optional<Item> item;
    if (!leaf_.empty()) item = leaf_.front();
    frozen_.offer(item);
    active_.offer(item);
    if (!item) return item;
    if (!leaf_.empty() && leaf_.front().key == item->key) leaf_ = leaf_.subspan(1);
    frozen_.pass(item->key);
    active_.pass(item->key);
    return item;
  }

 private:
  std::span<const Item> leaf_;
  MemtableCursor frozen_;
  MemtableCursor active_;
};

// The tombstones that a scan has met since its last live item.
class TombstoneRun {
 public:
  explicit TombstoneRun(DeadRanges& known) : known_(known) {}

  // Returns where the scan may jump to, if an earlier one has been here.
  std::optional<Key> extend(Key tombstone) {
    if (steps_++ == 0) first_ = tombstone;
    return known_.end_of(tombstone);
  }

  void end_before(Key key) {
    // A jump takes three searches, of a few steps each, so a shorter run is as soon walked.
    constexpr size_t kStepsWorthNoting = 8;
    if (std::exchange(steps_, 0) >= kStepsWorthNoting) known_.add(first_, key);
  }

 private:
  DeadRanges& known_;
  Key first_;
  size_t steps_ = 0;
};

}  // namespace

Index::Index(FlashReader& reader, uint64_t cache_bytes, std::optional<NodeRef> root)
    : cache_(reader, cache_bytes), root_(root) {}

Result<ByteView> Index::get(Key key, NodeLoads& loads) {
  ++items_visited_;
  for (const Memtable* table : {&active_, &frozen_}) {
    const auto found = table->entries().find(key);
    if (found != table->entries().end()) return view_of(found->second);
  }
  TRY_ASSIGN(const Leaf leaf, find_leaf(key, kLastKey, loads));
  return !leaf.items.empty() && leaf.items.front().key == key ? leaf.items.front().value
                                                              : ByteView();
}

Result<> Index::scan(KeyRange range, NodeLoads& loads, Visitor visit) {
  TombstoneRun tombstones(dead_);
  std::optional<Key> from = range.first;
  while (from && *from <= range.last) {
    const Result<Leaf> leaf = find_leaf(*from, range.last, loads);
    if (!leaf) {
      tombstones.end_before(*from);  // So that the next attempt does not begin all over.
      return fail(leaf.error());
    }
    MergingCursor cursor(leaf->items, frozen_, active_, *from);
    from = leaf->end;
    while (const std::optional<Item> item = cursor.next()) {
      if (leaf->end && item->key >= *leaf->end) break;
      ++items_visited_;
      if (item->key > range.last || !item->value.empty()) {
        tombstones.end_before(item->key);
        if (item->key > range.last || !visit(*item)) return {};
      } else if (const std::optional<Key> end = tombstones.extend(item->key)) {
        from = end;
        break;
      }
    }
  }
  tombstones.end_before(from.value_or(kLastKey));
  return {};
}

Result<Index::Leaf> Index::find_leaf(Key key, Key last_wanted, NodeLoads& loads) {
  if (!root_) return Leaf{};
  Subtree tree{*root_};
  const Node* parent = nullptr;
  size_t index = 0;
  while (const Node* node = cache_.find(tree.ref.checksum)) {
    TRY(tree.check(*node));
    loads.visited.push_back(tree.ref.checksum);
    if (node->is_leaf()) return Leaf{node->items().subspan(node->lower_bound(key)), tree.end};
    parent = node;
    index = node->child_for(key);
    tree = tree.child(*node, index);
  }
  loads.missing = tree.ref;
  if (tree.level == 0) {
    const size_t end = std::min(parent->items().size(), index + 1 + loads.leaves_ahead);
    while (++index < end && parent->items()[index].key <= last_wanted) {
      cache_.prefetch(parent->child(index));
    }
  }
  return fail(EINPROGRESS);
}

// An attempt may skip a node that an earlier one needed, since an inode may be decoded already. The
// next may need it again, so nodes stay held for as long as the cache has them, which is until the
// tree drops them.
Task<Result<>> Index::load_missing(NodeLoads& loads) {
  for (const Checksum checksum : loads.visited) loads.held[checksum] = cache_.hold(checksum);
  absl::erase_if(loads.held, [this](const auto& held) { return !cache_.hold(held.first); });
  loads.visited.clear();

  const std::optional<NodeRef> root_before = root_;
  const NodeRef wanted = *std::exchange(loads.missing, std::nullopt);
  Result<NodePtr> node = co_await cache_.load(wanted);
  if (node) {
    loads.held[wanted.checksum] = std::move(*node);
  } else if (root_ == root_before) {  // Else the node may just be gone with the old tree.
    co_return fail(node.error());
  }
  co_return {};
}

std::optional<Memtable::Value> Index::set(Key key, ByteView value) {
  CHECK(value.size() <= kMaxValueBytes);
  std::optional<Memtable::Value> old = active_.set(key, value);
  recent_inodes_.note_change(key);
  if (!value.empty()) dead_.revive(key);
  if (!old) note_rewrite_for(key);
  return old;
}

void Index::restore(Key key, const std::optional<Memtable::Value>& old) {
  recent_inodes_.note_change(key);
  dead_.revive(key);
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
  dead_.clear();  // Most of their tombstones go with the frozen memtable.
  return std::exchange(frozen_, {});
}

}  // namespace barefs::fs
