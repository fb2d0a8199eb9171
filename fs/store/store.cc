#include "fs/store/store.h"

#include <algorithm>

#include "base/check.h"
#include "base/log.h"

namespace barefs::fs {

void store_superblock(Transaction& tx, const Superblock& super) {
  tx.put(volume_key(KeyType::superblock), super.encode_item());
}

Store::Store(EventLoop& loop, const MountOptions& options, const Geometry& geometry,
             BlockTable& blocks, Allocator& allocator, Health& health, Index& index,
             AnchorLog& anchors, ChangeStream& changes, Journal& journal,
             Checkpointer& checkpointer)
    : loop_(loop),
      options_(options),
      geometry_(geometry),
      blocks_(blocks),
      allocator_(allocator),
      health_(health),
      index_(index),
      anchors_(anchors),
      changes_(changes),
      journal_(journal),
      checkpointer_(checkpointer),
      activity_(loop, {&changes.grew()}),
      may_admit_(loop, {&allocator_.budget_changed(), &checkpointer.progressed(),
                        &journal.caught_up(), &health.turned_read_only()}),
      reclaiming_ended_(loop) {}

Task<Result<>> Store::for_each(KeyRange range, std::function<Result<>(const Item&)> visit) {
  // A step holds the nodes that it has passed in memory, so it is bounded. Reading leaves ahead
  // lets two of every bus of a board be in flight.
  constexpr size_t kItemsPerStep = 2048;
  constexpr uint32_t kLeavesAhead = 16;
  std::optional<Key> visited;
  Result<> outcome;
  for (bool more = true; more && outcome;) {
    size_t count = 0;
    CO_TRY(co_await run<void>(Access::read, [&](Transaction& tx) {
      tx.read_ahead(kLeavesAhead);
      more = false;
      return tx.scan({visited.value_or(range.first), range.last}, [&](const Item& item) {
        if (item.key == visited) return true;
        visited = item.key;
        outcome = visit(item);
        more = ++count >= kItemsPerStep;
        return outcome && !more;
      });
    }));
  }
  co_return outcome;
}

bool Store::must_wait(Access access) const {
  if (access == Access::read || access == Access::intent) return false;
  if (checkpointer_.is_overdue() || journal_.is_backlogged()) return true;
  return access == Access::change && !allocator_.budget().admits(Claim::user);
}

Task<Result<>> Store::admit(Access access) {
  while (true) {
    if (access == Access::change || options_.read_only) CO_TRY(health_.check_writable());
    if (!must_wait(access)) co_return {};
    co_await may_admit_.wait();
  }
}

Result<> Store::commit(Transaction& transaction, Access access) {
  const uint64_t charged = transaction.totals().charged_bytes;
  if (access == Access::change && charged > totals_.charged_bytes + available_bytes()) {
    return fail(ENOSPC);
  }
  const Bytes changes = transaction.commit();
  if (changes.empty()) return {};
  changes_.append(changes);
  checkpointer_.review();
  if (access == Access::change) last_change_ = journal_.position();
  return {};
}

Task<Result<>> Store::change_superblock(std::function<void(Superblock&)> edit) {
  CO_TRY(co_await run<void>(Access::background, [&](Transaction& tx) {
    Superblock changed = super();
    edit(changed);
    store_superblock(tx, changed);
    return Result<>();
  }));
  CO_TRY(co_await journal_.flush(journal_.position()));
  co_return co_await anchors_.publish([&edit](Anchor& anchor) { edit(anchor.super); });
}

Reserve Store::reserve() const { return Reserve::of(allocator_.supply(), super().usable_bytes); }

void Store::check_reserve() {
  const Reserve now = reserve();
  if (now.spent) {
    health_.turn_read_only(
        fmt::format("the flash is worn out: {} blocks are bad, and the reserve for them is spent; "
                    "copy the files elsewhere",
                    blocks_.bad_blocks()));
  } else if (now.is_low() && !options_.read_only && !std::exchange(warned_of_reserve_, true)) {
    log(Severity::warning, "{}", now.describe());
  }
}

void Store::shrink_to(uint64_t usable_bytes) {
  anchors_.limit_capacity(usable_bytes);
  const Task<Result<>> stored = run<void>(Access::replay, [this](Transaction& tx) {
    store_superblock(tx, super());
    return Result<>();
  });
  CHECK(stored.done());  // It reads nothing, and so never waits.
  checkpointer_.request();
}

Result<> Store::check_contents_fit() const {
  const uint64_t usable = super().usable_bytes;
  if (totals_.charged_bytes <= usable || blocks_.excluded_blocks() == 0) return {};
  return fail(ENOSPC,
              "the files take {}, but the flash that is left holds {}; they can be read and "
              "deleted, and writes work again once {} is deleted",
              format_size(totals_.charged_bytes), format_size(usable),
              format_size(totals_.charged_bytes - usable));
}

uint64_t Store::available_bytes() const {
  const uint64_t usable = super().usable_bytes;
  return usable - std::min(usable, totals_.charged_bytes + promised_bytes_);
}

// The journal, its recaps and both copies of the index take their blocks without asking.
bool Store::has_blocks_for(uint64_t value_bytes) const {
  const uint64_t blocks =
      3 * value_bytes / journal_block_bytes(geometry_) + 2 * value_bytes / geometry_.block_bytes();
  return allocator_.budget().has_room_for_transaction(blocks);
}

void Store::set_reclaiming(bool reclaiming) {
  reclaiming_ = reclaiming;
  if (!reclaiming) reclaiming_ended_.notify_all();
}

Task<> Store::reclaimed() {
  while (reclaiming_) co_await reclaiming_ended_.wait();
}

}  // namespace barefs::fs
