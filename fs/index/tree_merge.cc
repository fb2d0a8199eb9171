#include "fs/index/tree_merge.h"

#include <algorithm>
#include <deque>

#include "base/check.h"
#include "base/try.h"
#include "fs/format/seal.h"
#include "fs/index/subtree.h"

namespace barefs::fs {
namespace {

// Together these keep 128 leaves in flight, which is a read for each of a board's tags.
constexpr size_t kLeavesAtOnce = 32;
constexpr size_t kBranchesAtOnce = 4;
constexpr size_t kNodeHeaderBytes = 64;  // With room for a first key in full.

// Items on their way into nodes, with whatever keeps their values alive.
struct Contents {
  std::vector<Item> items;
  std::vector<std::shared_ptr<const void>> owners;

  void append(Contents other) {
    items.insert(items.end(), other.items.begin(), other.items.end());
    owners.insert(owners.end(), other.owners.begin(), other.owners.end());
  }

  void add_child(Key first, const NodeRef& ref) {
    const auto value = std::make_shared<Bytes>();
    Encoder out(*value);
    ref.encode(out);
    items.push_back({first, *value});
    owners.push_back(value);
  }

  [[nodiscard]] size_t size_of(size_t index) const {
    return Node::encoded_size(index == 0 ? items[0].key : items[index - 1].key, items[index]);
  }

  [[nodiscard]] size_t bytes() const {
    size_t total = 0;
    for (size_t i = 0; i < items.size(); ++i) total += size_of(i);
    return total;
  }
};

struct Changes {
  Memtable::Map::const_iterator begin;
  Memtable::Map::const_iterator end;
};

// A child in the new parent: one that stays, or one that is being written.
struct NewChild {
  Key first;
  NodeRef kept;
  std::optional<Task<Result<NodeRef>>> writing;
};

std::vector<Item> apply_changes(std::span<const Item> old, Changes changes) {
  std::vector<Item> items;
  for (auto change = changes.begin; change != changes.end; ++change) {
    for (; !old.empty() && old.front().key <= change->first; old = old.subspan(1)) {
      if (old.front().key < change->first) items.push_back(old.front());
    }
    if (!change->second.empty()) items.push_back({change->first, view_of(change->second)});
  }
  items.insert(items.end(), old.begin(), old.end());
  return items;
}

// Every write is awaited, even after a failure: one that waits for its turn at a write point cannot
// be cancelled.
class TreeMerge {
 public:
  TreeMerge(EventLoop& loop, NodeCache& cache, std::array<WritePoint*, 2> write_points,
            const MergeOrder& order)
      : loop_(loop),
        cache_(cache),
        write_points_(write_points),
        order_(order),
        payload_bytes_(order.node_bytes - kNodeHeaderBytes) {}

  Task<Result<MergedTree>> run() {
    const Changes all{order_.changes->entries().begin(), order_.changes->entries().end()};
    Contents top;
    uint8_t level = 0;
    if (order_.root) {
      const Subtree root{*order_.root};
      CO_TRY_ASSIGN(const NodePtr node, co_await load(root));
      level = node->header().level;
      CO_TRY_ASSIGN(std::optional<Contents> revised, co_await revise(root, all));
      if (!revised) co_return MergedTree{.root = *order_.root};
      top = std::move(*revised);
    } else {
      top.items = apply_changes({}, all);
    }
    if (top.items.empty()) co_return damaged("index");

    for (; level > 0 && top.items.size() == 1; --level) {
      Decoder only_child(top.items[0].value);
      const Subtree child{NodeRef::decode(only_child), static_cast<uint8_t>(level - 1)};
      CO_TRY_ASSIGN(top, co_await dissolve(child));
    }
    for (; top.items.size() > 1 && top.bytes() > payload_bytes_; ++level) {
      std::vector<NewChild> children;
      co_await pack(top, level, children);
      CO_TRY_ASSIGN(top, co_await gather(children));
    }
    CO_TRY_ASSIGN(result_.root, co_await write_node(top.items, level, true));
    co_return std::move(result_);
  }

 private:
  using Revision = Task<Result<std::optional<Contents>>>;

  [[nodiscard]] bool must_move(const NodeRef& ref) const {
    return order_.vacate.contains(ref.copies[0].block) ||
           order_.vacate.contains(ref.copies[1].block);
  }

  Task<Result<NodePtr>> load(Subtree tree) {
    CO_TRY_ASSIGN(NodePtr node, co_await cache_.load(tree.ref, Priority::ahead));
    CO_TRY(tree.check(*node));
    co_return node;
  }

  // Takes a node out of the tree, and yields its items.
  Task<Result<Contents>> dissolve(Subtree tree) {
    CO_TRY_ASSIGN(const NodePtr node, co_await load(tree));
    result_.removed.push_back(tree.ref);
    Contents contents{{node->items().begin(), node->items().end()}, {node}};
    co_return contents;
  }

  // The new items of a subtree's top node, or nothing if it stays as it is.
  Revision revise(Subtree tree, Changes changes) {
    const bool rewritten = changes.begin != changes.end || must_move(tree.ref);
    if (!rewritten && (tree.level == 0 || order_.vacate.empty())) co_return std::nullopt;
    CO_TRY_ASSIGN(const NodePtr node, co_await load(tree));
    co_await loop_.yield();

    Contents contents;
    if (node->is_leaf()) {
      contents = Contents{apply_changes(node->items(), changes), {node}};
    } else {
      std::vector<NewChild> children;
      std::deque<Revision> revisions;
      const Result<bool> changed =
          co_await revise_children(tree, *node, changes, revisions, children);
      if (changed && !*changed && !rewritten) co_return std::nullopt;
      for (const Revision& revision : revisions) std::ignore = co_await revision;
      CO_TRY_ASSIGN(contents, co_await gather(children));
      if (!changed) co_return fail(changed.error());
    }
    result_.removed.push_back(tree.ref);
    co_return std::optional(std::move(contents));
  }

  // Neighbours that change are packed afresh together. Returns whether any did. A failure leaves
  // those that are under way in `revisions`.
  Task<Result<bool>> revise_children(const Subtree& tree, const Node& node, Changes changes,
                                     std::deque<Revision>& revisions,
                                     std::vector<NewChild>& children) {
    const size_t count = node.items().size();
    const auto level = static_cast<uint8_t>(node.header().level - 1);
    Contents run;
    bool changed = false;
    for (size_t index = 0, started = 0; index < count; ++index) {
      while (started < count && revisions.size() < (level == 0 ? kLeavesAtOnce : kBranchesAtOnce)) {
        const Subtree next = tree.child(node, started++);
        const auto end =
            started == count ? changes.end : order_.changes->entries().lower_bound(*next.end);
        revisions.push_back(revise(next, {std::exchange(changes.begin, end), end}));
      }
      const Revision oldest = std::move(revisions.front());
      revisions.pop_front();
      CO_TRY_ASSIGN(std::optional<Contents> revised, co_await oldest);

      const Subtree child = tree.child(node, index);
      if (!revised && !run.items.empty() && run.bytes() < payload_bytes_ / 4) {
        CO_TRY_ASSIGN(revised, co_await dissolve(child));
      }
      if (revised) {
        run.append(std::move(*revised));
        changed = true;
      } else {
        co_await pack(run, level, children);
        children.push_back({*child.first, child.ref});
      }
    }
    co_await pack(run, level, children);
    co_return changed;
  }

  // Empties `run` into nodes of even size, and starts to write them.
  Task<> pack(Contents& run, uint8_t level, std::vector<NewChild>& children) {
    size_t bytes_left = run.bytes();
    for (size_t first = 0; first < run.items.size();) {
      const size_t target = divide_up(bytes_left, divide_up(bytes_left, payload_bytes_));
      size_t end = first;
      size_t bytes = 0;
      while (end < run.items.size() && bytes < target) bytes += run.size_of(end++);
      const std::span<const Item> items = std::span(run.items).subspan(first, end - first);
      children.push_back({items.front().key, {}, write_node(items, level, false)});
      bytes_left -= bytes;
      first = end;
      co_await loop_.yield();
    }
    run = Contents();
  }

  // A failed program moves a node, so a parent's items are known only once its children are safe.
  static Task<Result<Contents>> gather(std::vector<NewChild>& children) {
    Result<Contents> contents;
    for (NewChild& child : children) {
      Result<NodeRef> ref = child.kept;
      if (child.writing) ref = co_await *child.writing;
      if (!ref) contents = fail(ref.error());
      if (contents) contents->add_child(child.first, *ref);
    }
    co_return contents;
  }

  // Is done with the items before it first waits.
  Task<Result<NodeRef>> write_node(std::span<const Item> items, uint8_t level, bool is_root) {
    const Buffer stored =
        Buffer::copy_of(Node::encode({order_.volume_id, order_.generation, level, is_root}, items));
    CHECK(stored.size() <= kMaxNodeBytes && level <= kMaxNodeLevel);
    NodeRef ref{.size = static_cast<uint32_t>(stored.size()),
                .checksum = Seal::peek(Magic::node, stored.view())->checksum};

    const std::array writes{write_points_[0]->write(stored, {}),
                            write_points_[1]->write(stored, {})};
    Result<> outcome;
    for (size_t copy = 0; copy < writes.size(); ++copy) {
      Result<std::vector<Placement>> placed = co_await writes.at(copy);
      if (!placed) {
        outcome = fail(placed.error());
        continue;
      }
      ref.copies.at(copy) = placed->front().at;
      result_.pins.push_back(std::move(placed->front().pin));
    }
    CO_TRY(outcome);
    CO_TRY_ASSIGN(Node node, Node::decode(stored.view()));
    cache_.insert(ref.checksum, std::make_shared<const Node>(std::move(node)));
    result_.added.push_back(ref);
    co_return ref;
  }

  EventLoop& loop_;
  NodeCache& cache_;
  std::array<WritePoint*, 2> write_points_;
  const MergeOrder& order_;
  size_t payload_bytes_;
  MergedTree result_;
};

}  // namespace

Task<Result<MergedTree>> merge_tree(EventLoop& loop, NodeCache& cache,
                                    std::array<WritePoint*, 2> write_points,
                                    const MergeOrder& order) {
  TreeMerge merge(loop, cache, write_points, order);
  co_return co_await merge.run();
}

}  // namespace barefs::fs
