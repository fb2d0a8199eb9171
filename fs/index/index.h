// The index: one ordered map from keys to values, in three layers. Changes go to the memtable. A
// checkpoint freezes it and merges it into the B+tree while a new memtable takes over.
//
// No lookup waits. One that needs a node which is not in memory fails, and notes the node in its
// NodeLoads; the caller loads it and starts again. So operations on the index are plain functions
// that never interleave, and there are no locks.
#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>
#include <absl/functional/function_ref.h>

#include <cstdint>
#include <optional>
#include <vector>

#include "fs/index/dead_ranges.h"
#include "fs/index/memtable.h"
#include "fs/index/node_cache.h"
#include "fs/index/recent_inodes.h"
#include "fs/index/subtree.h"

namespace barefs::fs {

// The nodes that one operation has needed, over all its attempts.
struct NodeLoads {
  std::optional<NodeRef> missing;
  absl::InlinedVector<Checksum, 16> visited;    // In this attempt.
  absl::flat_hash_map<Checksum, NodePtr> held;  // So that the next attempt gets further.
  uint32_t leaves_ahead = 0;                    // To prefetch when a leaf is missing.
};

class Index {
 public:
  // Returns whether to go on. It must not change the index.
  using Visitor = absl::FunctionRef<bool(const Item&)>;

  Index(FlashReader& reader, uint64_t cache_bytes, std::optional<NodeRef> root);

  // Empty if there is no such key. The view lasts until the next change or wait.
  Result<ByteView> get(Key key, NodeLoads& loads);
  Result<> scan(KeyRange range, NodeLoads& loads, Visitor visit);

  // Loads the node that an attempt missed.
  Task<Result<>> load_missing(NodeLoads& loads);

  // An empty value erases. What set() returns, restore() takes to undo it.
  std::optional<Memtable::Value> set(Key key, ByteView value);
  void restore(Key key, const std::optional<Memtable::Value>& old);

  // A checkpoint's first and last steps. Lookups see the same map throughout.
  const Memtable& freeze();
  Memtable install(const NodeRef& root);

  [[nodiscard]] const std::optional<NodeRef>& root() const { return root_; }
  [[nodiscard]] NodeCache& cache() { return cache_; }
  [[nodiscard]] RecentInodes& recent_inodes() { return recent_inodes_; }
  [[nodiscard]] const Memtable& memtable() const { return active_; }

  // How many items lookups and scans have looked at, deleted ones too: a measure of their work.
  [[nodiscard]] uint64_t items_visited() const { return items_visited_; }

  // The memory of both memtables, which is what a recovery would have to build again and merge.
  [[nodiscard]] uint64_t unmerged_bytes() const {
    return active_.memory_bytes() + frozen_.memory_bytes();
  }

  // About how much of each copy of the tree a checkpoint would write for the memtable.
  [[nodiscard]] uint64_t rewrite_bytes() const { return touched_bytes_ + active_.stored_bytes(); }

  // About how much the tree grows by when it has taken in both memtables.
  [[nodiscard]] uint64_t growth_bytes() const {
    return active_.stored_bytes() + frozen_.stored_bytes();
  }

 private:
  struct Leaf {
    std::span<const Item> items;  // From the key that was sought.
    std::optional<Key> end;
  };

  Result<Leaf> find_leaf(Key key, Key last_wanted, NodeLoads& loads);
  void note_rewrite_for(Key key);

  NodeCache cache_;
  std::optional<NodeRef> root_;
  Memtable active_;
  Memtable frozen_;
  DeadRanges dead_;
  RecentInodes recent_inodes_;
  uint64_t items_visited_ = 0;
  absl::flat_hash_set<Checksum> touched_;
  uint64_t touched_bytes_ = 0;
};

}  // namespace barefs::fs
