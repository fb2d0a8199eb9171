#include "fs/space/allocator.h"

#include <algorithm>

#include "base/check.h"
#include "base/log.h"
#include "fs/format/anchor.h"
#include "fs/space/chip_probe.h"

namespace barefs::fs {

Allocator::Allocator(FlashQueue& flash, Topology& topology, BlockTable& blocks,
                     ParityGroups& groups, Health& health)
    : flash_(flash),
      topology_(topology),
      blocks_(blocks),
      groups_(groups),
      health_(health),
      budget_changed_(flash.loop(), {&blocks.changed()}) {}

void Allocator::grow_to(uint32_t boards) {
  topology_.geometry.boards = boards;
  blocks_.grow_to(geometry_.block_count());
  free_by_chip_.resize(geometry_.chip_count());
  review_domains();
}

void Allocator::review_domains() {
  std::vector<bool> in_use(geometry_.chip_count(), true);
  for (const BlockId block : blocks_.excluded_blocks() > 0 ? blocks_.ids() : BlockIds()) {
    if (blocks_[block].record.excluded) in_use[number_of(geometry_.chip_of(block))] = false;
  }
  topology_.domains = FailureDomains(geometry_, in_use);
  topology_.groups = GroupShape(geometry_, topology_.provision.parity, in_use);
  topology_.layout = Layout::of(geometry_, topology_.groups.parity());
  groups_.review_distances();
  stock_.reset();
  budget_changed_.notify_all();
  free_by_side_ = {};
  for (uint32_t chip = 0; chip < free_by_chip_.size(); ++chip) {
    free_by_side_.at(domains_.side_of(ChipId{chip})) +=
        static_cast<uint32_t>(free_by_chip_[chip].size());
  }
}

Task<Result<BlockId>> Allocator::allocate(BlockRequest request) {
  while (const std::optional<BlockId> block = choose(request)) {
    erasing_.insert(geometry_.chip_of(*block));
    const Result<bool> erased = co_await take_and_erase(*block, request);
    erasing_.erase(erasing_.find(geometry_.chip_of(*block)));
    CO_TRY_ASSIGN(const bool is_good, erased);
    if (is_good) co_return *block;
  }
  co_return report_exhaustion();
}

Task<Result<GroupBlocks>> Allocator::allocate_group(BlockRequest request) {
  GroupBlocks group;
  if (topology_.groups.has_parity()) CO_TRY(co_await fill_group(group, request));
  while (group.size() < std::min(topology_.groups.blocks(), 2U)) {
    CO_TRY_ASSIGN(const BlockId block, co_await allocate(request));
    group.push_back(block);
  }
  if (group.size() == 1) co_return group;

  // The parity is seldom read, so it must not keep to some buses. It avoids the blocks whose first
  // page has to stay blank, since the first page of all the others would then have to.
  const auto first = static_cast<ptrdiff_t>(shuffle_.below(group.size()));
  std::rotate(group.begin(), group.begin() + first, group.end());
  std::stable_partition(group.begin(), group.end(),
                        [this](BlockId block) { return is_anchor_candidate(geometry_, block); });
  groups_.form(group);
  co_return group;
}

// Adds blocks for as long as any lie apart from the others. They are erased side by side.
Task<Result<>> Allocator::fill_group(GroupBlocks& group, const BlockRequest& request) {
  while (true) {
    std::vector<std::pair<BlockId, Task<Result<bool>>>> erases;
    while (group.size() < topology_.groups.blocks()) {
      // Taken in turn, the same chips would form group after group. A read that finds its own chip
      // busy with a write would then find the rest of its group busy too.
      next_turn_ = static_cast<uint32_t>(shuffle_.below(geometry_.chip_count()));
      const std::optional<BlockId> block = choose(request, &group);
      if (!block) break;
      group.push_back(*block);
      erasing_.insert(geometry_.chip_of(*block));
      erases.emplace_back(*block, take_and_erase(*block, request));
    }
    if (erases.empty()) co_return {};
    Result<> outcome;
    for (const auto& erase : erases) {
      const Result<bool> is_good = co_await erase.second;
      if (!is_good) outcome = fail(is_good.error());
      if (!is_good.value_or(true)) group.erase(std::ranges::find(group, erase.first));
    }
    for (const auto& erase : erases) erasing_.erase(erasing_.find(geometry_.chip_of(erase.first)));
    CO_TRY(outcome);
  }
}

// False if the block turned out bad, and has been retired.
Task<Result<bool>> Allocator::take_and_erase(BlockId block, const BlockRequest& request) {
  take(block, request.role);
  if (!request.long_lived) working_wear_ = wear_of(block);
  const Result<bool> erased = co_await erase(block, request.mode, request.cause);
  if (erased && !*erased) release(block);
  co_return erased;
}

Failure Allocator::report_exhaustion() {
  health_.turn_read_only("no free block is left");
  return fail(ENOSPC, "no free block is left");
}

// Even a block that looks erased is erased again: a power cut may have left it half done.
Task<Result<bool>> Allocator::erase(BlockId block, CellMode mode, Cause cause) {
  const FlashOutcome outcome = co_await flash_.erase(block, mode, cause);
  if (outcome.status == FlashStatus::device_failed) co_return health_.report_device_failure();
  blocks_.amend(block, [&](BlockRecord& record) {
    ++record.erase_count;
    record.opened_at = blocks_.blocks_opened() + 1;
  });
  if (!outcome.ok()) report_bad(block);
  co_return outcome.ok();
}

void Allocator::report_bad(BlockId block) {
  if (blocks_[block].record.bad || blocks_[block].record.lost) return;
  health_.suspect(block);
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

void Allocator::give_up_chip(ChipId chip) {
  // The pool is still empty if a mount has not taken over yet. Its blocks are then retired later.
  const std::vector<BlockId>& pool = free_by_chip_[number_of(chip)];
  while (!pool.empty()) take(pool.back(), Role::retired);
  if (set_aside_ && geometry_.chip_of(*set_aside_) == chip) exclude(*set_aside_);
  // The first block speaks for the chip, so it comes last: a cut may keep only some of the marks.
  for (uint32_t index = geometry_.blocks_per_chip; index-- > 0;) {
    blocks_.amend(block_on(geometry_, chip, index),
                  [](BlockRecord& record) { record.excluded = record.lost = true; });
  }
}

void Allocator::release(BlockId block) {
  const BlockRecord& record = blocks_[block].record;
  CHECK(blocks_[block].unused());
  if (record.blank) blocks_.amend(block, [](BlockRecord& emptied) { emptied.blank = false; });
  if (!record.writable()) {
    // A lost block may have been replaced by a good one since.
    if (record.bad && !record.lost) flash_.device().mark_bad(geometry_.address_of(block));
    return blocks_.set_role(block, Role::retired);
  }
  const std::optional<AnchorBlockRequest> wanted = wanted_candidate();
  if (wanted && fulfils(block, *wanted)) {
    set_aside_ = block;
    return blocks_.set_role(block, Role::anchor);
  }
  std::vector<BlockId>& pool = free_by_chip_[number_of(geometry_.chip_of(block))];
  const auto place = std::ranges::partition_point(
      pool, [&](BlockId other) { return wear_of(other) >= record.erase_count; });
  pool.insert(place, block);
  stock_.reset();
  ++free_by_side_.at(domains_.side_of(block));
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
  stock_.reset();
  --free_by_side_.at(domains_.side_of(block));
  blocks_.set_role(block, role);
}

bool Allocator::fulfils(BlockId block, const AnchorBlockRequest& wish) const {
  return is_anchor_candidate(geometry_, block) && wear_of(block) <= wish.most_wear &&
         (!wish.side || domains_.is_on(*wish.side, geometry_.chip_of(block)));
}

void Allocator::want_candidate(std::optional<AnchorBlockRequest> wish) {
  wanted_ = wish;
  if (set_aside_ && wish && !fulfils(*set_aside_, *wish)) {
    release(*std::exchange(set_aside_, std::nullopt));
  }
}

std::optional<BlockId> Allocator::take_candidate(const AnchorBlockRequest& wish) {
  if (set_aside_ && fulfils(*set_aside_, wish)) return std::exchange(set_aside_, std::nullopt);
  std::optional<BlockId> best;
  for (uint32_t index = 0; index < anchor_candidates_per_board(geometry_); ++index) {
    for (uint32_t first = 0; first < blocks_.size(); first += geometry_.blocks_per_board()) {
      const BlockId block{first + index};
      if (blocks_[block].role != Role::free || !fulfils(block, wish)) continue;
      if (!best || wear_of(block) < wear_of(*best)) best = block;
    }
  }
  if (best) take(*best, Role::anchor);
  return best;
}

// A pool is sorted from the most worn block to the least. Long-lived data takes the most worn,
// which then rests, even if it is far ahead of all others. Left in the pool, such a block would go
// to the metadata whenever its side had nothing else.
BlockId Allocator::best_on_chip(ChipId chip, bool long_lived) const {
  const std::vector<BlockId>& pool = free_by_chip_[number_of(chip)];
  return long_lived ? pool.front() : pool.back();
}

// A zoned drive would have to fill such a block with dummy data before long, unless it is erased.
// Sparing it that is not worth uneven wear.
std::optional<BlockId> Allocator::free_unfilled_block() const {
  for (const BlockId block : flash_.device().unfilled_blocks()) {
    if (!blocks_.contains(block) || blocks_[block].role != Role::free) continue;
    if (wear_of(block) <= static_cast<uint32_t>(blocks_.mean_wear()) + blocks_.wear_tolerance() / 2)
      return block;
  }
  return std::nullopt;
}

const GroupStock& Allocator::stock() const {
  if (!stock_) {
    std::vector<uint32_t> by_chip;
    by_chip.reserve(free_by_chip_.size());
    for (const auto& pool : free_by_chip_) by_chip.push_back(static_cast<uint32_t>(pool.size()));
    stock_ = topology_.groups.stock_of(by_chip);
  }
  return *stock_;
}

std::optional<BlockId> Allocator::choose(const BlockRequest& request, const GroupBlocks* group) {
  const auto may_use = [&](ChipId chip) {
    return group == nullptr || topology_.groups.may_join(chip, *group);
  };
  const std::optional<BlockId> unfilled = free_unfilled_block();
  if (unfilled && may_use(geometry_.chip_of(*unfilled))) return unfilled;

  // The metadata minds the stock only when it must, or the board with the most good blocks would
  // get all of the journal's wear.
  const bool minds_stock =
      topology_.groups.has_parity() && (group != nullptr || !budget().has_room(Claim::user));
  const std::optional<Side> spared = side_with_at_most(budget().floor(Claim::user));
  const auto mean = static_cast<uint32_t>(blocks_.mean_wear());
  const uint32_t ample_wear = mean + blocks_.wear_tolerance();

  std::optional<BlockId> best;
  uint64_t best_cost = UINT64_MAX;
  const uint32_t chips = geometry_.chip_count();
  const uint32_t first_turn = next_turn_;
  for (uint32_t step = 0; step < chips && free_blocks() > 0; ++step) {
    // Turns go round the boards first, then the buses, then the chips of a bus.
    const uint32_t turn = (first_turn + step) % chips;
    const ChipId chip{turn % geometry_.boards * geometry_.chips_per_board() +
                      turn / geometry_.boards};
    if (free_by_chip_[number_of(chip)].empty() || !may_use(chip)) continue;

    const BlockId block = best_on_chip(chip, request.long_lived);
    const uint32_t wear = wear_of(block);
    ChipFigures figures = request.figures_of(chip);
    figures.own_blocks += static_cast<uint32_t>(erasing_.count(chip));
    figures.queued_programs = flash_.load(chip) / FlashQueue::kProgramLoad;
    figures.queued_erases = flash_.load(chip) / FlashQueue::kEraseLoad;

    figures.serves_syncs = flash_.serves_syncs(chip);
    figures.is_on_short_side = domains_.side_of(chip) == spared;
    figures.is_short_of_blocks = minds_stock && !stock().has_surplus[number_of(chip)];
    if (group != nullptr) figures.neighbours = count_neighbours(geometry_, block, *group);
    const uint64_t cost =
        chip_cost(figures) + (request.long_lived ? ample_wear - std::min(wear, ample_wear) : wear);
    if (cost < best_cost) {
      best = block;
      best_cost = cost;
      next_turn_ = turn + 1;
    }
  }
  return best;
}

std::optional<Side> Allocator::short_side() const {
  return side_with_at_most(budget().floor(Claim::user) / 2);
}

// Nothing if the other side could not give a block without ending up with fewer.
std::optional<Side> Allocator::side_with_at_most(uint32_t blocks) const {
  const Side side = free_by_side_[1] < free_by_side_[0] ? 1 : 0;
  const uint32_t free = free_by_side_.at(side);
  const bool is_short = free <= blocks && free_blocks() - free > free + 1;
  return domains_.has_sides() && is_short ? std::optional(side) : std::nullopt;
}

BlockBudget Allocator::budget() const {
  const uint32_t good = blocks_.good_blocks();
  const uint64_t used =
      topology_.layout.working_blocks +
      divide_up(topology_.groups.with_parity(blocks_.live_bytes()) + blocks_.index_bytes(),
                geometry_.block_bytes());
  return {.total = blocks_.size(),
          .free = free_blocks(),
          .spare = static_cast<uint32_t>(good - std::min<uint64_t>(good, used)),
          .checkpoint_reserve = checkpoint_reserve_,
          .cleaner_is_stalled = cleaner_stalled_,
          .open = blocks_.open_blocks(),
          .group_blocks = topology_.groups.blocks(),
          .stranded = topology_.groups.has_parity() ? stock().stranded : 0};
}

Supply Allocator::supply(const std::function<bool(BlockId)>& counts) const {
  std::vector<uint32_t> by_chip(geometry_.chip_count());
  for (const BlockId block : blocks_.ids()) {
    if (counts(block)) ++by_chip[number_of(geometry_.chip_of(block))];
  }
  return Supply::of(geometry_, topology_.provision, by_chip);
}

Supply Allocator::supply() const {
  if (!topology_.groups.has_parity())
    return {geometry_, topology_.provision, blocks_.good_blocks()};
  return supply([this](BlockId block) { return blocks_[block].record.writable(); });
}

void Allocator::set_checkpoint_reserve(uint32_t blocks) {
  if (std::exchange(checkpoint_reserve_, blocks) != blocks) budget_changed_.notify_all();
}

void Allocator::set_cleaner_stalled(bool stalled) {
  if (std::exchange(cleaner_stalled_, stalled) != stalled) budget_changed_.notify_all();
}

uint32_t Allocator::dies() const { return geometry_.chip_count() * flash_.stripe_per_chip(); }

uint32_t Allocator::stripe_width() const {
  return fs::stripe_width(topology_, dies(), budget().spare);
}

}  // namespace barefs::fs
