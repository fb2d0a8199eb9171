#include "fs/store/store.h"

#include <algorithm>

#include "base/log.h"

namespace barefs::fs {
namespace {

// No mount appends to them, but they would count against the next one's limit of open blocks.
Task<> close_open_blocks(Space& space) {
  for (uint32_t number = 0; number < space.blocks.size(); ++number) {
    const Role role = space.blocks[BlockId{number}].role;
    if (role == Role::open || role == Role::journal || role == Role::anchor) {
      co_await space.flash.close(BlockId{number});
    }
  }
}

}  // namespace

Bytes superblock_item(Superblock super) {
  super.features.set_split_frames(false);  // That describes an anchor's journal.
  Bytes value;
  Encoder out(value);
  super.encode(out);
  return value;
}

void store_superblock(Transaction& tx, const Superblock& super) {
  tx.put(volume_key(KeyType::superblock), superblock_item(super));
}

Store::Store(FlashQueue& flash, const MountOptions& options, const Anchor& anchor, bool has_tree)
    : options_(options),
      space_(flash, anchor.super.shape.boards, options.read_only,
             [this](BlockId block, const BlockRecord& record) { record_block(block, record); }),
      index_(space_, options.node_cache_bytes,
             has_tree ? std::optional(anchor.root) : std::nullopt),
      anchors_(space_, anchor),
      journal_(space_, anchors_),
      checkpointer_(space_, options_, index_, anchors_, journal_),
      health_log_(space_.loop, space_.health,
                  [this](Key key, ByteView value) { record_item(key, value); }),
      activity_(space_.loop) {}

Task<Result<>> Store::for_each(KeyRange range, std::function<Result<>(const Item&)> visit) {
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
  return access == Access::change && !space_.allocator.allows(Claim::user);
}

Task<Result<>> Store::admit(Access access) {
  while (true) {
    if (access == Access::change || options_.read_only) CO_TRY(space_.health.check_writable());
    if (!must_wait(access)) co_return {};
    co_await space_.changed.wait();
  }
}

Result<> Store::commit(Transaction& transaction, Access access) {
  const uint64_t charged = transaction.totals().charged_bytes;
  if (access == Access::change && charged > totals_.charged_bytes + available_bytes()) {
    return fail(ENOSPC);
  }
  const Bytes changes = transaction.commit();
  if (changes.empty()) return {};
  note_changes(changes);
  if (access == Access::change) last_change_ = journal_.position();
  return {};
}

void Store::record_block(BlockId block, const BlockRecord& record) {
  record_item(volume_key(KeyType::block, number_of(block)), record.encode());
  if (record.bad && !record.lost && !reserve_checks_deferred_) check_reserve();
}

// A transaction of one change that depends on nothing in the index, and so never waits.
void Store::record_item(Key key, ByteView value) {
  index_.set(key, value);
  Bytes changes;
  encode_change(key, value, changes);
  note_changes(changes);
}

Task<Result<>> Store::make_redundant(uint64_t position) {
  CO_TRY_ASSIGN(const bool is_redundant, co_await journal_.make_redundant(position));
  while (!is_redundant && anchors_.current().journal.position < position) {
    CO_TRY(co_await checkpointer_.take());
  }
  co_return {};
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

Reserve Store::reserve() const {
  return Reserve::of(space_.geometry, space_.blocks.good_blocks(), super().usable_bytes);
}

void Store::check_reserve() {
  const Reserve now = reserve();
  if (now.spent) {
    space_.health.turn_read_only(
        fmt::format("the flash is worn out: {} blocks are bad, and the reserve for them is spent; "
                    "copy the files elsewhere",
                    space_.blocks.bad_blocks()));
  } else if (now.is_low() && !options_.read_only && !std::exchange(warned_of_reserve_, true)) {
    log(Severity::warning, "{}", now.describe());
  }
}

void Store::shrink_to(uint64_t usable_bytes) {
  anchors_.limit_capacity(usable_bytes);
  record_item(volume_key(KeyType::superblock), superblock_item(super()));
  checkpointer_.request();
}

Result<> Store::check_contents_fit() const {
  const uint64_t usable = super().usable_bytes;
  if (totals_.charged_bytes <= usable || space_.blocks.excluded_blocks() == 0) return {};
  return fail(ENOSPC,
              "the files take {}, but the flash that is left holds {}; they can be read and "
              "deleted, and writes work again once {} is deleted",
              format_size(totals_.charged_bytes), format_size(usable),
              format_size(totals_.charged_bytes - usable));
}

void Store::note_changes(ByteView changes) {
  journal_.append(changes);
  const uint32_t reserve = checkpointer_.blocks_needed();
  if (reserve != space_.allocator.checkpoint_reserve() ||
      (!checkpointer_.is_pending() && checkpointer_.is_due())) {
    space_.allocator.set_checkpoint_reserve(reserve);
    space_.changed.notify_all();
  }
  activity_.notify_all();
}

Task<Result<>> Store::start() {
  CO_TRY(co_await checkpointer_.take());
  for (uint32_t number = 0; number < space_.blocks.size(); ++number) {
    const Block& block = space_.blocks[BlockId{number}];
    if (block.role == Role::closed && block.unused()) space_.allocator.release(BlockId{number});
  }
  CO_TRY(co_await journal_.start(totals_.applied_intent));
  checkpointer_.start();
  co_return {};
}

Task<Result<>> Store::stop() {
  health_log_.save_counts();
  Result<> outcome = co_await checkpointer_.take_last();
  // The wear of the blocks that the checkpoint took.
  if (outcome) outcome = co_await journal_.flush(journal_.position());
  co_await journal_.stop();
  co_await space_.flash.drain();
  co_await close_open_blocks(space_);
  co_return outcome;
}

uint64_t Store::available_bytes() const {
  const uint64_t usable = super().usable_bytes;
  return usable - std::min(usable, totals_.charged_bytes + promised_bytes_);
}

// The journal, its recaps and both copies of the index take their blocks without asking.
bool Store::has_blocks_for(uint64_t value_bytes) const {
  const uint64_t blocks = 3 * value_bytes / journal_block_bytes(space_.geometry) +
                          2 * value_bytes / space_.geometry.block_bytes();
  const Allocator& allocator = space_.allocator;
  const uint32_t free = std::max(allocator.free_blocks(), allocator.floor_for(Claim::user) + 1);
  return blocks <= free - allocator.floor_for(Claim::cleaner);
}

void Store::set_reclaiming(bool reclaiming) {
  reclaiming_ = reclaiming;
  if (!reclaiming) space_.changed.notify_all();
}

Task<> Store::reclaimed() {
  while (reclaiming_) co_await space_.changed.wait();
}

}  // namespace barefs::fs
