#include "fs/store/transaction.h"

#include <algorithm>

#include "fs/format/frame.h"

namespace barefs::fs {

Transaction::Transaction(Index& index, BlockTable& blocks, Totals& totals, NodeLoads& loads)
    : index_(index), blocks_(blocks), committed_totals_(totals), loads_(loads), totals_(totals) {}

Transaction::~Transaction() {
  for (; !undo_.empty(); undo_.pop_back()) index_.restore(undo_.back().first, undo_.back().second);
}

void Transaction::put(Key key, ByteView value) {
  constexpr size_t kUsualBytes = 256;
  changes_.reserve(kUsualBytes);
  encode_change(key, value, changes_);
  undo_.emplace_back(key, index_.set(key, value));
}

Result<BlockRecord*> Transaction::block(BlockId id) {
  if (!blocks_.contains(id)) return damaged("block number");
  const auto known = std::find_if(records_.rbegin(), records_.rend(),
                                  [id](const auto& entry) { return entry.first == id; });
  if (known != records_.rend()) return &known->second;
  return &records_.emplace_back(id, blocks_[id].record).second;
}

Bytes Transaction::commit() {
  for (const auto& [id, record] : records_) {
    if (record == blocks_[id].record) continue;
    put(volume_key(KeyType::block, number_of(id)), record.encode());
    blocks_.set_record(id, record);
  }
  if (totals_ != committed_totals_) {
    put(volume_key(KeyType::totals), totals_.encode());
    committed_totals_ = totals_;
  }
  undo_.clear();
  return std::move(changes_);
}

}  // namespace barefs::fs
