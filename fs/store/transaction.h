// One attempt at an operation on the index. Its changes take effect together or not at all, in
// memory and after a power cut. It sees its own changes.
#pragma once

#include <absl/container/inlined_vector.h>

#include <cstdint>
#include <optional>
#include <utility>

#include "base/immovable.h"
#include "fs/format/accounts.h"
#include "fs/index/index.h"
#include "fs/space/block_table.h"

namespace barefs::fs {

class Transaction : Immovable {
 public:
  Transaction(Index& index, BlockTable& blocks, Totals& totals, NodeLoads& loads);

  // Undoes what was not committed.
  ~Transaction();

  // As Index's. Their errors must be passed on: one of them asks for the next attempt.
  Result<ByteView> get(Key key) { return index_.get(key, loads_); }
  Result<> scan(KeyRange range, Index::Visitor visit) { return index_.scan(range, loads_, visit); }

  // The reference lasts until the next call.
  RecentInodes::Entry& recent(InodeId id) { return index_.recent_inodes()[id]; }

  // For an operation that goes through many keys in order.
  void read_ahead(uint32_t leaves) { loads_.leaves_ahead = leaves; }

  void put(Key key, ByteView value);
  void erase(Key key) { put(key, {}); }

  // The accounts, as this transaction will leave them.
  Totals& totals() { return totals_; }
  void charge(uint64_t bytes) { totals_.charged_bytes += bytes; }
  void refund(uint64_t bytes) { totals_.charged_bytes -= std::min(bytes, totals_.charged_bytes); }

  // The pointer lasts until the next call.
  Result<BlockRecord*> block(BlockId id);

  // Returns the changes for the journal; none if nothing changed.
  Bytes commit();

 private:
  Index& index_;
  BlockTable& blocks_;
  Totals& committed_totals_;
  NodeLoads& loads_;
  Totals totals_;
  absl::InlinedVector<std::pair<BlockId, BlockRecord>, 4> records_;
  absl::InlinedVector<std::pair<Key, std::optional<Memtable::Value>>, 8> undo_;
  Bytes changes_;
};

}  // namespace barefs::fs
