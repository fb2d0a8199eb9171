#include "fs/index/node_cache.h"

#include "base/try.h"
#include "fs/format/damage.h"
#include "fs/format/seal.h"

namespace barefs::fs {

Task<Result<Node>> read_node_copy(FlashReader& reader, NodeRef ref, size_t copy,
                                  Priority priority) {
  const Location at = ref.copies.at(copy);
  for (int read = 0; read < reader.attempts(); ++read) {
    CO_TRY_ASSIGN(const Buffer stored, co_await reader.read(at, ref.size, priority, Cause::index));
    const std::optional<Seal> seal = Seal::peek(Magic::node, stored.view());
    if (seal && seal->checksum == ref.checksum) {
      if (Result<Node> node = Node::decode(stored.view())) co_return node;
    }
    reader.report_weak(at.block);  // The next checkpoint then writes both copies again.
  }
  reader.report_checksum_error(at.block);
  co_return damaged("index node", at);
}

NodeCache::NodeCache(FlashReader& reader, uint64_t limit_bytes)
    : reader_(reader), limit_bytes_(limit_bytes), fetches_(reader.loop()) {}

const Node* NodeCache::find(Checksum checksum) {
  const auto found = by_checksum_.find(checksum);
  if (found == by_checksum_.end()) return nullptr;
  by_use_.splice(by_use_.end(), by_use_, found->second);
  return found->second->node.get();
}

NodePtr NodeCache::hold(Checksum checksum) const {
  const auto found = by_checksum_.find(checksum);
  return found == by_checksum_.end() ? nullptr : found->second->node;
}

Task<Result<NodePtr>> NodeCache::load(NodeRef ref, Priority priority) {
  if (find(ref.checksum) != nullptr) co_return hold(ref.checksum);
  const std::shared_ptr<Loading> loading = start_loading(ref, priority);
  while (!loading->outcome) co_await loading->ended.wait();
  co_return *loading->outcome;
}

void NodeCache::prefetch(const NodeRef& ref) {
  if (!by_checksum_.contains(ref.checksum)) start_loading(ref, Priority::ahead);
}

std::shared_ptr<NodeCache::Loading> NodeCache::start_loading(const NodeRef& ref,
                                                             Priority priority) {
  if (const auto found = loading_.find(ref.checksum); found != loading_.end()) return found->second;
  auto loading = std::make_shared<Loading>(reader_.loop());
  loading_.emplace(ref.checksum, loading);
  fetches_.spawn(fetch(ref, priority, loading));
  return loading;
}

Task<> NodeCache::fetch(NodeRef ref, Priority priority, std::shared_ptr<Loading> loading) {
  const size_t first = reader_.cost_of(ref.copies[1]) < reader_.cost_of(ref.copies[0]) ? 1 : 0;
  // Only the first read is queued ahead of any erase.
  BlockTable::Pin unerased = reader_.pin(ref.copies.at(1 - first).block);
  Result<Node> node = co_await read_node_copy(reader_, ref, first, priority);
  if (!node) node = co_await read_node_copy(reader_, ref, 1 - first, priority);
  unerased.reset();

  if (node) {
    const auto loaded = std::make_shared<const Node>(std::move(*node));
    loading->outcome = loaded;
    insert(ref.checksum, loaded);
  } else {
    loading->outcome = fail(node.error());
    reader_.report_lost_node();
  }
  loading_.erase(ref.checksum);
  loading->ended.notify_all();
}

void NodeCache::insert(Checksum checksum, NodePtr node) {
  forget(checksum);
  bytes_ += node->memory_bytes();
  by_checksum_[checksum] = by_use_.insert(by_use_.end(), {checksum, std::move(node)});
  for (size_t tries = by_use_.size(); bytes_ > limit_bytes_ && tries > 0; --tries) {
    if (by_use_.front().node.use_count() > 1) {
      by_use_.splice(by_use_.end(), by_use_, by_use_.begin());
    } else {
      forget(by_use_.front().checksum);
    }
  }
}

void NodeCache::forget(Checksum checksum) {
  const auto found = by_checksum_.find(checksum);
  if (found == by_checksum_.end()) return;
  bytes_ -= found->second->node->memory_bytes();
  by_use_.erase(found->second);
  by_checksum_.erase(found);
}

}  // namespace barefs::fs
