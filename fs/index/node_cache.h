// Index nodes in memory, up to a bound. Loading one checks it and falls back on its twin.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <cstdint>
#include <list>
#include <map>
#include <memory>
#include <optional>

#include "base/task_group.h"
#include "fs/format/node.h"
#include "fs/space/flash_reader.h"

namespace barefs::fs {

class NodeCache {
 public:
  NodeCache(FlashReader& reader, uint64_t limit_bytes);

  // Null if the node is not in memory. It stays valid until the caller next waits.
  const Node* find(Checksum checksum);

  // A node stays in the cache while anyone holds it.
  NodePtr hold(Checksum checksum) const;

  // Concurrent loads of a node share one read.
  Task<Result<NodePtr>> load(NodeRef ref, Priority priority = Priority::urgent);
  void prefetch(const NodeRef& ref);

  void insert(Checksum checksum, NodePtr node);

  // For a node that has left the tree.
  void forget(Checksum checksum);

 private:
  struct Entry {
    Checksum checksum = 0;
    NodePtr node;
  };

  struct Loading {
    explicit Loading(EventLoop& loop) : ended(loop) {}

    Signal ended;
    std::optional<Result<NodePtr>> outcome;
  };

  std::shared_ptr<Loading> start_loading(const NodeRef& ref, Priority priority);
  Task<> fetch(NodeRef ref, Priority priority, std::shared_ptr<Loading> loading);

  FlashReader& reader_;
  uint64_t limit_bytes_;
  uint64_t bytes_ = 0;
  std::list<Entry> by_use_;  // Least recent first.
  absl::flat_hash_map<Checksum, std::list<Entry>::iterator> by_checksum_;
  std::map<Checksum, std::shared_ptr<Loading>> loading_;
  TaskGroup fetches_;
};

// Reads and checks one copy of a node.
Task<Result<Node>> read_node_copy(FlashReader& reader, NodeRef ref, size_t copy, Priority priority);

}  // namespace barefs::fs
