#include "fs/space/allocator.h"

#include <algorithm>

#include "base/check.h"
#include "base/log.h"
#include "fs/format/anchor.h"

namespace barefs::fs {

Allocator::Allocator(FlashQueue& flash, const Geometry& geometry, const Layout& layout,
                     BlockTable& blocks, Health& health)
    : flash_(flash), geometry_(geometry), layout_(layout), blocks_(blocks), health_(health) {}

Task<Result<BlockId>> Allocator::allocate(BlockRequest request) {
  while (const std::optional<BlockId> block = choose(request)) {
    take(*block, request.role);
    if (!request.long_lived) working_wear_ = wear_of(*block);
    const auto under_way = erasing_.insert(flash_.geometry().chip_of(*block));
    const Result<bool> erased = co_await erase(*block, request.mode);
    erasing_.erase(under_way);
    if (!erased) co_return fail(erased.error());
    if (*erased) co_return *block;
    release(*block);
  }
  health_.turn_read_only("no free block is left");
  co_return fail(ENOSPC, "no free block is left");
}

// Even a block that looks erased is erased again: a power cut may have left it half done.
Task<Result<bool>> Allocator::erase(BlockId block, CellMode mode) {
  const FlashOutcome outcome = co_await flash_.erase(block, mode);
  if (outcome.status == FlashStatus::device_failed) co_return health_.report_device_failure();
  blocks_.amend(block, [&](BlockRecord& record) {
    ++record.erase_count;
    record.opened_at = blocks_.blocks_opened() + 1;
  });
  if (!outcome.ok()) report_bad(block);
  co_return outcome.ok();
}

void Allocator::report_bad(BlockId block) {
  if (blocks_[block].record.bad) return;
  log(Severity::warning, "block {} has gone bad", number_of(block));
  blocks_.amend(block, [](BlockRecord& record) { record.bad = true; });
}

void Allocator::exclude(BlockId block) {
  if (blocks_[block].role == Role::free) take(block, Role::retired);
  if (set_aside_ == block) {
    set_aside_.reset();
    blocks_.set_role(block, Role::retired);
  }
  blocks_.amend(block, [](BlockRecord& record) { record.excluded = true; });
}

void Allocator::release(BlockId block) {
  const BlockRecord& record = blocks_[block].record;
  CHECK(blocks_[block].unused());
  if (!record.writable()) {
    if (record.bad) flash_.device().mark_bad(geometry_.address_of(block));
    return blocks_.set_role(block, Role::retired);
  }
  const std::optional<uint32_t> wanted = wanted_candidate_wear();
  if (wanted && record.erase_count <= *wanted && is_anchor_candidate(geometry_, block)) {
    set_aside_ = block;
    return blocks_.set_role(block, Role::anchor);
  }
  free_by_chip_.resize(geometry_.chip_count());
  std::vector<BlockId>& pool = free_by_chip_[number_of(geometry_.chip_of(block))];
  const auto place = std::ranges::partition_point(
      pool, [&](BlockId other) { return wear_of(other) >= record.erase_count; });
  pool.insert(place, block);
  ++free_blocks_;
  blocks_.set_role(block, Role::free);
}

void Allocator::release_or_close(BlockId block) {
  if (blocks_[block].unused()) return release(block);
  blocks_.set_role(block, Role::closed);
}

void Allocator::take(BlockId block, Role role) {
  std::vector<BlockId>& pool = free_by_chip_.at(number_of(geometry_.chip_of(block)));
  const auto found = std::find(pool.rbegin(), pool.rend(), block);
  CHECK(found != pool.rend());
  pool.erase(std::next(found).base());
  --free_blocks_;
  blocks_.set_role(block, role);
}

std::optional<BlockId> Allocator::take_candidate(uint32_t most_wear) {
  if (const std::optional<BlockId> kept = std::exchange(set_aside_, std::nullopt)) return kept;
  std::optional<BlockId> best;
  for (uint32_t index = 0; index < anchor_candidates_per_board(geometry_); ++index) {
    for (uint32_t first = 0; first < blocks_.size(); first += geometry_.blocks_per_board()) {
      const BlockId block{first + index};
      if (blocks_[block].role != Role::free || wear_of(block) > most_wear) continue;
      if (!best || wear_of(block) < wear_of(*best)) best = block;
    }
  }
  if (best) take(*best, Role::anchor);
  return best;
}

BlockId Allocator::best_on_chip(ChipId chip, bool long_lived, uint32_t most_wear) const {
  const std::vector<BlockId>& pool = free_by_chip_[number_of(chip)];
  if (!long_lived) return pool.back();
  const auto worn =
      std::ranges::partition_point(pool, [&](BlockId block) { return wear_of(block) > most_wear; });
  return worn == pool.end() ? pool.back() : *worn;
}

std::optional<BlockId> Allocator::choose(const BlockRequest& request) {
  constexpr uint32_t kSyncChipCost = 4 * BlockRequest::kSharedChip;
  const auto mean = static_cast<uint32_t>(blocks_.mean_wear());
  const uint32_t most_wear = mean + blocks_.wear_tolerance();
  const uint32_t ideal_wear = request.long_lived ? most_wear : 0;

  std::optional<BlockId> best;
  uint64_t best_cost = UINT64_MAX;
  const uint32_t chips = geometry_.chip_count();
  const uint32_t first_turn = next_turn_;
  for (uint32_t step = 0; step < chips && free_blocks_ > 0; ++step) {
    // Turns go round the boards first, then the buses, then the chips of a bus.
    const uint32_t turn = (first_turn + step) % chips;
    const ChipId chip{turn % geometry_.boards * geometry_.chips_per_board() +
                      turn / geometry_.boards};
    if (number_of(chip) >= free_by_chip_.size() || free_by_chip_[number_of(chip)].empty()) continue;

    const BlockId block = best_on_chip(chip, request.long_lived, most_wear);
    const uint32_t wear = wear_of(block);
    const uint64_t cost = uint64_t{std::max(wear, ideal_wear) - std::min(wear, ideal_wear)} +
                          request.chip_cost(chip) +
                          erasing_.count(chip) * BlockRequest::kSharedChip +
                          (flash_.serves_syncs(chip) ? kSyncChipCost : 0) +
                          flash_.load(chip) / FlashQueue::kEraseLoad;
    if (cost < best_cost) {
      best = block;
      best_cost = cost;
      next_turn_ = turn + 1;
    }
  }
  return best;
}

uint32_t Allocator::floor_for(Claim claim) const {
  if (claim == Claim::system) return 0;
  constexpr uint32_t kForTheJournal = 2;
  const uint32_t for_cleaner = 2 + std::min(kMostVictims, blocks_.size() / 256);
  return checkpoint_reserve_ + kForTheJournal + (claim == Claim::user ? for_cleaner : 0);
}

bool Allocator::allows(Claim claim) const {
  return cleaner_stalled_ || free_blocks_ > floor_for(claim);
}

uint64_t Allocator::spare_bytes() const {
  const uint32_t good = blocks_.good_blocks();
  const uint64_t room =
      uint64_t{good - std::min(good, layout_.working_blocks)} * geometry_.block_bytes();
  return room - std::min(room, blocks_.live_bytes() + blocks_.index_bytes());
}

// Open blocks are half empty on average, and that room is lost to the cleaner. So stripes narrow as
// the volume fills.
uint32_t Allocator::stripe_width() const {
  if (layout_.one_data_lane) return 1;
  uint64_t width = std::min<uint64_t>(
      {geometry_.chip_count(), geometry_.tags, spare_bytes() / geometry_.block_bytes() / 10});
  if (geometry_.open_block_limit != 0) {
    constexpr uint32_t kOtherOpenBlocks = 5;
    width = std::min<uint64_t>(width, (geometry_.open_block_limit - kOtherOpenBlocks) / 3);
  }
  // A page that holds several units needs one lane for whole pages and one for the rest.
  const uint32_t least = geometry_.page_bytes > kUnitBytes ? 2 : 1;
  return std::max(static_cast<uint32_t>(width), least);
}

}  // namespace barefs::fs
