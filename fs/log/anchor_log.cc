#include "fs/log/anchor_log.h"

#include <algorithm>

#include "base/check.h"
#include "base/try.h"

namespace barefs::fs {

AnchorLog::AnchorLog(FlashQueue& flash, const Topology& topology, BlockTable& blocks,
                     Allocator& allocator, Health& health, Anchor current)
    : flash_(flash),
      topology_(topology),
      blocks_(blocks),
      allocator_(allocator),
      health_(health),
      current_(std::move(current)),
      writers_(flash.loop()),
      published_(flash.loop()) {}

void AnchorLog::adopt_blocks(const FoundAnchors& found) {
  needed_ = found.needed;
  if (found.copies == 1) fallback_.emplace(needed_.begin() + 1, needed_.end());
  const auto adopt = [this](BlockId block, std::vector<BlockId>& list) {
    if (!blocks_.contains(block) || !is_anchor_candidate(topology_.geometry, block)) return;
    if (blocks_[block].role != Role::free || !blocks_[block].unused()) return;
    blocks_.set_role(block, Role::anchor);
    list.push_back(block);
  };
  for (const BlockId block : current_.pool) adopt(block, pool_);
  for (const BlockId block : needed_) adopt(block, dropped_);
}

Task<Result<>> AnchorLog::reaffirm() {
  // Stays clear of an anchor that was torn, and unreadable for now.
  constexpr uint64_t kSequenceGap = 4;
  const Mutex::Lock lock = co_await writers_.lock();
  current_.sequence += kSequenceGap;
  co_return co_await write(current_);
}

Task<Result<>> AnchorLog::publish(std::function<void(Anchor&)> edit) {
  const Mutex::Lock lock = co_await writers_.lock();
  renew_pool();
  Anchor next = current_;
  edit(next);
  co_return co_await write(std::move(next));
}

void AnchorLog::limit_capacity(uint64_t usable_bytes) {
  capacity_limit_ = current_.super.usable_bytes =
      std::min(current_.super.usable_bytes, usable_bytes);
}

Task<Result<>> AnchorLog::write(Anchor next) {
  capacity_limit_.reset();
  next.sequence = ++current_.sequence;
  next.pool = pool_;
  const Bytes stored = next.encode();
  CHECK(stored.size() <= Geometry::kMinPageBytes);

  FlashOutcome flushed = co_await flash_.barrier();
  for (Copy& copy : copies_) {
    if (!flushed.ok()) break;
    CO_TRY(co_await append(copy, stored));
    flushed = co_await flash_.barrier();
    fallback_.reset();
  }
  if (!flushed.ok()) co_return health_.report_device_failure();

  current_ = std::move(next);
  if (capacity_limit_) limit_capacity(*capacity_limit_);  // It was set during this write.
  published_.notify_all();
  needed_.clear();
  for (const BlockId block : std::exchange(dropped_, {})) allocator_.release(block);
  co_return {};
}

Task<Result<>> AnchorLog::append(Copy& copy, ByteView stored) {
  const Geometry& geometry = topology_.geometry;
  const CellMode mode = geometry.fastest_mode();
  while (true) {
    if (!copy.block || blocks_[*copy.block].needs_rescue() ||
        copy.next_page == geometry.usable_pages(mode) || copy.anchors == kMaxAnchorsPerBlock ||
        can_move_apart(copy)) {
      CO_TRY(co_await open_next_block(copy));
    }
    const PageRun run{*copy.block, mode, copy.next_page};
    copy.next_page = geometry.pages_to_secure(mode, run.index + 1);
    ++copy.anchors;
    const Buffer pages = Buffer::zeroed(size_t{copy.next_page - run.index} * geometry.page_bytes);
    copy_bytes(stored, pages.span());

    const FlashOutcome outcome = co_await flash_.program(run, pages, Priority::bulk, Cause::index);
    if (outcome.ok()) co_return {};
    if (outcome.status == FlashStatus::device_failed) co_return health_.report_device_failure();
    allocator_.report_bad(run.block);
  }
}

Task<Result<>> AnchorLog::open_next_block(Copy& copy) {
  if (copy.block) {
    needed_.push_back(*copy.block);
    co_await flash_.close(*copy.block);
  }
  copy = Copy{};
  while (const std::optional<BlockId> block = pick_spare(twin_of(copy))) {
    CO_TRY_ASSIGN(const bool erased, co_await allocator_.erase(
                                         *block, topology_.geometry.fastest_mode(), Cause::index));
    if (!erased) continue;
    copy.block = block;
    co_return {};
  }
  const std::string cause = "no good block is left for the anchor";
  health_.turn_read_only(cause);
  co_return fail(EIO, "{}", cause);
}

bool AnchorLog::is_spare(BlockId block) const {
  return block != copies_[0].block && block != copies_[1].block &&
         std::ranges::count(needed_, block) == 0;
}

std::optional<BlockId> AnchorLog::twin_of(const Copy& copy) const {
  return copies_.at(&copy == copies_.data() ? 1 : 0).block;
}

std::optional<BlockId> AnchorLog::best_spare(std::optional<BlockId> twin) const {
  const std::vector<BlockId> unfilled = flash_.device().unfilled_blocks();
  const auto rank = [&](BlockId block) {
    const Geometry& geometry = topology_.geometry;
    return std::tuple(twin && !topology_.domains.are_apart(block, *twin),
                      twin && geometry.chip_of(block) == geometry.chip_of(*twin),
                      std::ranges::count(unfilled, block) == 0, blocks_[block].record.erase_count);
  };
  std::optional<BlockId> best;
  for (const BlockId block : pool_) {
    if (!is_spare(block) || !blocks_[block].record.writable()) continue;
    if (!best || rank(block) < rank(*best)) best = block;
  }
  return best;
}

// Whether the copy shares a failure domain with its twin, and a spare does not.
bool AnchorLog::can_move_apart(const Copy& copy) {
  const std::optional<BlockId> twin = twin_of(copy);
  if (!copy.block || !twin || topology_.domains.are_apart(*copy.block, *twin)) return false;
  const std::optional<BlockId> spare = best_spare(twin);
  return spare && topology_.domains.are_apart(*spare, *twin);
}

std::optional<BlockId> AnchorLog::pick_spare(std::optional<BlockId> twin) {
  const std::optional<BlockId> best = best_spare(twin);
  if (best && (!twin || topology_.domains.are_apart(*best, *twin))) return best;
  if (twin && pool_candidate({.side = 1 - topology_.domains.side_of(*twin)})) return pool_.back();
  if (best) return best;

  // The earlier anchor has two copies, so it can do without one.
  for (const BlockId block : fallback_ ? std::exchange(*fallback_, {}) : std::vector<BlockId>()) {
    if (!blocks_.contains(block) || blocks_[block].role != Role::anchor ||
        !blocks_[block].record.writable()) {
      continue;
    }
    std::erase(needed_, block);
    if (std::erase(dropped_, block) > 0) pool_.push_back(block);
    return block;
  }
  if (pool_candidate({})) return pool_.back();

  // With half of the pool dead, the anchor in the twin's block has to do alone for a moment.
  if (!twin || blocks_[*twin].needs_rescue()) return {};
  const auto old = std::ranges::find_if(needed_, [&](BlockId block) {
    return std::ranges::count(pool_, block) > 0 && blocks_[block].record.writable();
  });
  if (old == needed_.end()) return {};
  const BlockId block = *old;
  needed_.erase(old);
  return block;
}

bool AnchorLog::pool_candidate(const AnchorBlockRequest& wish) {
  const std::optional<BlockId> block = allocator_.take_candidate(wish);
  if (block) pool_.push_back(*block);
  return block.has_value();
}

size_t AnchorLog::pooled_on(Side side) const {
  return static_cast<size_t>(std::ranges::count_if(pool_, [&](BlockId block) {
    return blocks_[block].record.writable() && topology_.domains.side_of(block) == side;
  }));
}

void AnchorLog::drop(BlockId block) {
  std::erase(pool_, block);
  dropped_.push_back(block);
}

void AnchorLog::renew_pool() {
  for (const BlockId block : std::vector(pool_)) {
    // A weak spare is as good as any once erased, so it stays if both copies may need a new block.
    const bool can_go = pool_.size() > 2 * copies_.size();
    const Block& state = blocks_[block];
    if (is_spare(block) && (!state.record.writable() || (state.weak && can_go))) drop(block);
  }
  std::optional<AnchorBlockRequest> wish = replace_worn_spares();

  // Each side needs a block in use and a spare.
  const size_t size = topology_.layout.anchor_pool;
  while (topology_.domains.has_sides() && pooled_on(thinner_side()) < 2) {
    if (pool_candidate({.side = thinner_side()})) continue;
    wish = {.side = thinner_side()};
    break;
  }
  for (const BlockId block : std::vector(pool_)) {
    const bool is_surplus = pool_.size() > size && pooled_on(topology_.domains.side_of(block)) > 2;
    if (is_spare(block) && is_surplus) drop(block);
  }
  while (pool_.size() < size) {
    if (pool_candidate({.side = thinner_side()}) || pool_candidate({})) continue;
    wish = AnchorBlockRequest();
    break;
  }
  allocator_.want_candidate(wish);
}

// Returns what it would have liked, if no free candidate was fresh enough.
std::optional<AnchorBlockRequest> AnchorLog::replace_worn_spares() {
  const auto mean = static_cast<uint32_t>(blocks_.mean_wear());
  const uint32_t most_wear = mean + blocks_.wear_tolerance() / 2;
  std::optional<AnchorBlockRequest> unmet;
  for (const BlockId block : std::vector(pool_)) {
    if (!is_spare(block) || blocks_[block].record.erase_count <= most_wear) continue;
    const AnchorBlockRequest wish{mean, topology_.domains.side_of(block)};
    if (pool_candidate(wish)) {
      drop(block);
    } else {
      unmet = wish;
    }
  }
  return unmet;
}

}  // namespace barefs::fs
