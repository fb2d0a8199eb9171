#include "fs/files/reaper.h"

#include "base/log.h"
#include "fs/data/extent_map.h"
#include "fs/store/inode_items.h"

namespace barefs::fs {
namespace {

enum class Reaping : uint8_t { not_an_orphan, under_way, done };

// Erases some of what an inode has besides extents. Returns whether that was all.
Result<bool> erase_other_items(Transaction& tx, InodeId id) {
  std::vector<std::pair<Key, size_t>> items;
  const KeyRange others{key_of(id, KeyType::inode, 1), key_of(id, KeyType::entry, kLastOffset)};
  TRY(tx.scan(others, [&items](const Item& item) {
    items.emplace_back(item.key, item.value.size());
    return items.size() < kExtentsPerStep;
  }));
  for (const auto& [key, size] : items) erase_charged(tx, key, size);
  return items.size() < kExtentsPerStep;
}

// `rest` is the part of the file that may still have extents.
Result<Reaping> reap_step(Transaction& tx, InodeId id, UnitRange& rest) {
  Result<Inode> inode = load_inode(tx, id);
  if (!inode && inode.error().code != ENOENT) return fail(inode.error());
  if (!inode || inode->links > 0) return Reaping::not_an_orphan;

  TRY_ASSIGN(const UnitRange step, next_step(tx, id, rest));
  TRY_ASSIGN(const uint64_t unmapped, unmap_range(tx, id, step));
  TRY_ASSIGN(const bool bare, erase_other_items(tx, id));
  if (step.end < rest.end || !bare) {
    inode->units -= std::min(inode->units, unmapped);
    store_inode(tx, id, *inode);
    rest.first = step.end;
    return Reaping::under_way;
  }
  TRY_ASSIGN(const ByteView trimming, tx.get(volume_key(KeyType::trim, number_of(id))));
  if (!trimming.empty()) delist(tx, KeyType::trim, id);
  delist(tx, KeyType::orphan, id);
  tx.erase(key_of(id, KeyType::inode));
  tx.refund(kInodeCharge);
  --tx.totals().inodes;
  return Reaping::done;
}

}  // namespace

void Reaper::reclaim(InodeId id) {
  queue_.push_back(id);
  if (!running_ || running_->done()) running_ = run();
}

Task<> Reaper::run() {
  store_.set_reclaiming(true);
  for (; !queue_.empty(); queue_.pop_front()) {
    const Result<> reaped = co_await reap(queue_.front());
    if (!reaped && reaped.error().code != EROFS) {
      log(Severity::error, "deleted inode {} cannot be reclaimed: {}", number_of(queue_.front()),
          reaped.error().describe());
    }
  }
  store_.set_reclaiming(false);
}

Task<> Reaper::reclaim_when_unlocked(InodeId id) {
  const WriteBuffer::Handle file = buffer_.open(id);
  co_await file->ranges.lock(kWholeFile);
  reclaim(id);
}

Task<Result<>> Reaper::reap(InodeId id) {
  const WriteBuffer::Handle file = buffer_.open(id);
  // A writer holds its lock while it waits for the reaper to free space, so the reaper must never
  // wait for a lock.
  if (!file->ranges.is_free()) {
    put_off_.spawn(reclaim_when_unlocked(id));
    co_return {};
  }
  const RangeLock::Guard lock = co_await file->ranges.lock(kWholeFile);
  for (UnitRange range = kWholeFile;;) {
    UnitRange rest;
    CO_TRY_ASSIGN(const Reaping state,
                  co_await store_.run<Reaping>(Access::change, [&](Transaction& tx) {
                    rest = range;
                    return reap_step(tx, id, rest);
                  }));
    if (state != Reaping::not_an_orphan) buffer_.drop(*file, kWholeFile);
    if (state == Reaping::done) health_log_.forget_damage(id);
    if (state != Reaping::under_way) co_return {};
    range = rest;
    co_await store_.loop().yield();
  }
}

}  // namespace barefs::fs
