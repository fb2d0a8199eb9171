#include "fs/log/anchor_log.h"

#include <algorithm>

#include "base/check.h"
#include "base/try.h"

namespace barefs::fs {

AnchorLog::AnchorLog(Space& space, Anchor current)
    : space_(space), current_(std::move(current)), writers_(space.loop) {}

void AnchorLog::adopt_blocks(const std::vector<BlockId>& needed) {
  needed_ = needed;
  const auto adopt = [this](BlockId block, std::vector<BlockId>& list) {
    if (!space_.blocks.contains(block) || !is_anchor_candidate(space_.geometry, block)) return;
    if (space_.blocks[block].role != Role::free || !space_.blocks[block].unused()) return;
    space_.blocks.set_role(block, Role::anchor);
    list.push_back(block);
  };
  for (const BlockId block : current_.pool) adopt(block, pool_);
  for (const BlockId block : needed) adopt(block, dropped_);
}

Task<Result<>> AnchorLog::reaffirm() {
  // Stays clear of an anchor that was torn, and unreadable for now.
  constexpr uint64_t kSequenceGap = 4;
  const Turnstile::Turn turn = co_await writers_.enter();
  current_.sequence += kSequenceGap;
  co_return co_await write(current_);
}

Task<Result<>> AnchorLog::publish(std::function<void(Anchor&)> edit) {
  const Turnstile::Turn turn = co_await writers_.enter();
  renew_pool();
  Anchor next = current_;
  edit(next);
  co_return co_await write(std::move(next));
}

Task<Result<>> AnchorLog::write(Anchor next) {
  next.sequence = ++current_.sequence;
  next.pool = pool_;
  const Bytes stored = next.encode();
  CHECK(stored.size() <= Geometry::kMinPageBytes);

  FlashOutcome flushed = co_await space_.flash.barrier();
  for (Copy& copy : copies_) {
    if (!flushed.ok()) break;
    CO_TRY(co_await append(copy, stored));
    flushed = co_await space_.flash.barrier();
  }
  if (!flushed.ok()) co_return space_.health.report_device_failure();

  current_ = std::move(next);
  needed_.clear();
  for (const BlockId block : std::exchange(dropped_, {})) space_.allocator.release(block);
  co_return {};
}

Task<Result<>> AnchorLog::append(Copy& copy, ByteView stored) {
  const Geometry& geometry = space_.geometry;
  const CellMode mode = geometry.fastest_mode();
  while (true) {
    if (!copy.block || space_.blocks[*copy.block].needs_rescue() ||
        copy.next_page == geometry.usable_pages(mode) || copy.anchors == kMaxAnchorsPerBlock) {
      CO_TRY(co_await open_next_block(copy));
    }
    const PageRun run{*copy.block, mode, copy.next_page};
    copy.next_page = geometry.pages_to_secure(mode, run.index + 1);
    ++copy.anchors;
    const Buffer pages = Buffer::zeroed(size_t{copy.next_page - run.index} * geometry.page_bytes);
    copy_bytes(stored, pages.span());

    const FlashOutcome outcome = co_await space_.flash.program(run, pages);
    if (outcome.ok()) co_return {};
    if (outcome.status == FlashStatus::device_failed)
      co_return space_.health.report_device_failure();
    space_.allocator.report_bad(run.block);
  }
}

Task<Result<>> AnchorLog::open_next_block(Copy& copy) {
  if (copy.block) {
    needed_.push_back(*copy.block);
    co_await space_.flash.close(*copy.block);
  }
  copy = Copy{};
  while (const std::optional<BlockId> block = pick_spare()) {
    CO_TRY_ASSIGN(const bool erased,
                  co_await space_.allocator.erase(*block, space_.geometry.fastest_mode()));
    if (!erased) continue;
    copy.block = block;
    co_return {};
  }
  const std::string cause = "no good block is left for the anchor";
  space_.health.turn_read_only(cause);
  co_return fail(EIO, "{}", cause);
}

bool AnchorLog::is_spare(BlockId block) const {
  return block != copies_[0].block && block != copies_[1].block &&
         std::ranges::count(needed_, block) == 0;
}

std::optional<BlockId> AnchorLog::pick_spare() {
  const auto rank = [this](BlockId block) {
    const bool shares_chip = std::ranges::any_of(copies_, [&](const Copy& copy) {
      return copy.block && space_.geometry.chip_of(*copy.block) == space_.geometry.chip_of(block);
    });
    return std::pair(shares_chip, space_.blocks[block].record.erase_count);
  };
  std::optional<BlockId> best;
  for (const BlockId block : pool_) {
    if (!is_spare(block) || !space_.blocks[block].record.writable()) continue;
    if (!best || rank(block) < rank(*best)) best = block;
  }
  if (best) return best;

  best = space_.allocator.take_candidate(UINT32_MAX);
  if (best) pool_.push_back(*best);
  return best;
}

void AnchorLog::drop(BlockId block) {
  std::erase(pool_, block);
  dropped_.push_back(block);
}

void AnchorLog::renew_pool() {
  const auto wear_of = [this](BlockId block) { return space_.blocks[block].record.erase_count; };
  const auto mean = static_cast<uint32_t>(space_.blocks.mean_wear());
  const uint32_t tolerance = space_.blocks.wear_tolerance();

  bool has_worn_spare = false;
  for (const BlockId block : std::vector(pool_)) {
    if (!is_spare(block)) continue;
    // A weak spare is as good as any once erased, so it stays if both copies may need a new block.
    const bool can_go = pool_.size() > 2 * copies_.size();
    if (!space_.blocks[block].record.writable() || (space_.blocks[block].weak && can_go) ||
        pool_.size() > space_.layout.anchor_pool) {
      drop(block);
    } else if (wear_of(block) > mean + tolerance / 2) {
      const std::optional<BlockId> fresher = space_.allocator.take_candidate(mean);
      has_worn_spare = has_worn_spare || !fresher;
      if (!fresher) continue;
      drop(block);
      pool_.push_back(*fresher);
    }
  }
  while (pool_.size() < space_.layout.anchor_pool) {
    const std::optional<BlockId> block = space_.allocator.take_candidate(UINT32_MAX);
    if (!block) return space_.allocator.want_candidate(UINT32_MAX);
    pool_.push_back(*block);
  }
  space_.allocator.want_candidate(has_worn_spare ? std::optional(mean) : std::nullopt);
}

}  // namespace barefs::fs
