#include "fs/clean/cleaner.h"

#include <algorithm>

#include "fs/array/spread.h"
#include "fs/clean/victims.h"

namespace barefs::fs {
namespace {

using namespace std::chrono_literals;

constexpr Nanos kIdleAfter = 250ms;

// How long an emptied block waits for a flush that happens anyway, while blocks are not short.
constexpr Nanos kReleasePatience = 10ms;

// A lane that its head has not used for this long is holding room back for nothing.
constexpr Nanos kStaleLaneAge = 10s;

// More than random overwrites take from one block by chance.
uint32_t least_loss_of_dying_block(const Space& space) {
  return std::max(space.geometry.block_bytes() / 16, 2 * space.layout.extent_units * kUnitBytes);
}

}  // namespace

Cleaner::Cleaner(Store& store, DataPath& data)
    : store_(store),
      space_(store.space()),
      data_(data),
      mover_(store, data),
      dying_(least_loss_of_dying_block(space_)),
      after_reads_(space_.loop, [this] { space_.changed.notify_all(); }),
      victims_(space_.loop),
      background_(space_.loop) {}

void Cleaner::start() {
  if (is_lopsided(space_.blocks, space_.geometry)) spread();
  background_.spawn(run());
  background_.spawn(watch_for_idleness());
}

Task<> Cleaner::stop() {
  stopped_ = true;
  set_pace();
  return victims_.join();
}

void Cleaner::spread() {
  SpreadPlan plan = plan_spread(space_.blocks, space_.geometry);
  to_spread_ = std::move(plan.blocks);
  space_.steering.set_crowded(std::move(plan.boards));
  space_.changed.notify_all();
}

void Cleaner::stop_spreading() {
  to_spread_.clear();
  space_.steering.set_crowded({});
}

bool Cleaner::has_room_to_spare() const {
  return !stopped_ && !space_.health.reason() && headroom() > band() / 2;
}

Task<> Cleaner::run() {
  while (!stopped_) {
    while (emptying_ < most_in_hand() && !stopped_) {
      const std::optional<Victim> victim = next_victim();
      if (!victim) break;
      victims_.spawn(clean(*victim));
    }
    set_pace();
    co_await space_.changed.wait();
  }
}

// Sets no timer while nothing happens, so that an idle mount sleeps.
Task<> Cleaner::watch_for_idleness() {
  const auto work_done = [this] { return std::pair(store_.last_change(), data_.buffer.version()); };
  auto seen = work_done();
  while (true) {
    while (work_done() == seen) co_await store_.activity().wait();
    idle_ = false;
    while (std::exchange(seen, work_done()) != seen) co_await space_.loop.sleep_for(kIdleAfter);
    idle_ = true;
    idle_victims_ = 0;
    space_.changed.notify_all();
  }
}

// If so, the cleaner is woken when they may have ended.
bool Cleaner::yields_to_readers() {
  if (!data_.last_read || space_.loop.now() >= *data_.last_read + kIdleAfter) return false;
  after_reads_.arm(*data_.last_read + kIdleAfter);
  return true;
}

uint32_t Cleaner::band() const {
  const Allocator& allocator = space_.allocator;
  return std::max({4U, allocator.checkpoint_reserve(), allocator.stripe_width() / 2});
}

int64_t Cleaner::headroom() const {
  return int64_t{space_.allocator.free_blocks()} - space_.allocator.floor_for(Claim::user);
}

// One victim is read from one chip, so it takes several to keep a wide stripe busy. But each may
// fill a block before it frees one.
uint32_t Cleaner::most_in_hand() const {
  const Allocator& allocator = space_.allocator;
  const uint32_t floor = allocator.floor_for(Claim::cleaner);
  const uint32_t affordable = std::max(allocator.free_blocks(), floor) - floor;
  return std::clamp(std::min(allocator.stripe_width() / 2, affordable), 1U,
                    Allocator::kMostVictims);
}

void Cleaner::set_pace() {
  const bool working = !stopped_ && victims_.running() > 0;
  const auto above_floor = static_cast<double>(headroom() + releasing_);
  data_.pacer.set_pressure(working && emptying_ > 0 ? 1 - above_floor / band() : 0);

  const bool stalled =
      stopped_ || (headroom() <= 0 && !working && !store_.checkpointer().is_pending());
  if (space_.allocator.set_cleaner_stalled(stalled)) space_.changed.notify_all();
}

std::optional<Cleaner::Victim> Cleaner::next_victim() {
  const uint32_t block_bytes = space_.geometry.block_bytes();
  // Moves take blocks at once, and give them back only when their record is redundant. That needs
  // blocks too, so the last ones are left for it.
  const Allocator& allocator = space_.allocator;
  if (releasing_ > 0 && allocator.free_blocks() <= allocator.floor_for(Claim::cleaner)) return {};

  const int64_t room = headroom() + releasing_;
  if (room > 0 && !space_.health.reason()) {
    if (const auto block = next_to_rescue()) return Victim{*block, CleaningReason::rescue};
    if (const auto block = next_for_anchors()) return Victim{*block, CleaningReason::anchor};
    if (const auto block = next_for_wear()) return Victim{*block, CleaningReason::wear};
  }
  if (const auto block = next_for_short_side(room > 0 ? block_bytes : block_bytes / 2)) {
    return Victim{*block, CleaningReason::side};
  }
  if (room >= band() && !space_.health.reason()) {
    if (const auto block = next_to_spread()) return Victim{*block, CleaningReason::spread};
  }

  // No more victims than there are blocks missing: a burst of moves keeps readers waiting.
  std::optional<BlockId> block;
  if (room + emptying_ < band() || room <= 0) {
    block = next_for_space(block_bytes - block_bytes / 64);
    const bool pays = block && space_.blocks[*block].record.live_bytes < block_bytes / 16 * 15;
    if (room <= 0 && !pays) free_trapped_garbage();
  } else if (idle_ && !yields_to_readers()) {
    block = next_while_idle(room);
  }
  if (!block) return {};
  return Victim{*block, CleaningReason::space};
}

// Frees enough for the next burst to open its stripes, and then only what is dead. Four victims
// should free a block; counting them ends the pass even if padding eats what they free.
std::optional<BlockId> Cleaner::next_while_idle(int64_t room) {
  const uint32_t goal = 4 * band();
  const bool may_move = room < goal && idle_victims_ < 4 * goal;
  const std::optional<BlockId> block =
      next_for_space(may_move ? space_.geometry.block_bytes() / 4 * 3 : 0);
  if (block && space_.blocks[*block].record.live_bytes > 0) ++idle_victims_;
  idle_ = block.has_value();
  return block;
}

std::optional<BlockId> Cleaner::next_to_rescue() {
  if (space_.blocks.endangered().empty()) return {};
  for (const auto& head : data_.writer.heads()) head->close_endangered_lanes();
  for (const BlockId id : space_.blocks.endangered()) {
    const Block& block = space_.blocks[id];
    if (is_cleanable(block)) return id;
    if (block.index_bytes > 0 && !store_.checkpointer().is_pending())
      store_.checkpointer().request();
  }
  return {};
}

std::optional<BlockId> Cleaner::next_for_anchors() {
  // A search serves one side. At 16, the most worn block of the wear test passes 1.2 times the
  // mean.
  constexpr uint64_t kBlocksBetweenSearches = 6;
  const std::optional<CandidateWish> wish = space_.allocator.wanted_candidate();
  const bool is_pool_short = wish && wish->most_wear == UINT32_MAX && victims_.running() == 0;
  if (!wish || (!is_pool_short && space_.blocks.blocks_opened() < next_anchor_search_)) {
    return {};
  }
  next_anchor_search_ = space_.blocks.blocks_opened() + kBlocksBetweenSearches;
  const auto qualifies = [&](BlockId id) {
    return is_cleanable(space_.blocks[id]) && space_.allocator.fulfils(id, *wish);
  };
  const std::vector<BlockId> found = rank_by_wear(space_.blocks, qualifies, 1);
  return found.empty() ? std::nullopt : std::optional(found.back());
}

// The block's data goes to the other side, so it helps even if it is full. One at a time is enough.
std::optional<BlockId> Cleaner::next_for_short_side(uint32_t most_live) {
  const std::optional<Side> side = space_.allocator.short_side();
  if (!side || helps_a_side_ || space_.health.reason()) return {};
  if (space_.blocks.blocks_opened() < next_side_search_) return {};
  const auto is_elsewhere = [&](BlockId id) { return space_.domains.side_of(id) != *side; };
  const uint32_t block_bytes = space_.geometry.block_bytes();
  const std::vector<BlockId> best =
      rank_by_garbage(space_.blocks, block_bytes, most_live, is_elsewhere, 1);
  if (best.empty() || is_elsewhere(best.back())) {
    next_side_search_ = space_.blocks.blocks_opened() + 1 + space_.blocks.size() / 512;
    return {};
  }
  helps_a_side_ = true;
  return best.back();
}

// At most one block in four is opened for the sake of wear.
std::optional<BlockId> Cleaner::next_for_wear() {
  constexpr uint64_t kBlocksBetweenMoves = 4;
  constexpr size_t kRankedAtOnce = 32;
  const BlockTable& blocks = space_.blocks;
  if (blocks.blocks_opened() < next_wear_move_) return {};
  const auto lags = [&](BlockId id) {
    return blocks[id].record.erase_count + blocks.wear_tolerance() <
           space_.allocator.working_wear();
  };
  if (by_wear_.empty()) by_wear_ = rank_by_wear(blocks, lags, kRankedAtOnce);
  next_wear_move_ =
      blocks.blocks_opened() + kBlocksBetweenMoves + (by_wear_.empty() ? blocks.size() / 64 : 0);
  while (!by_wear_.empty()) {
    const BlockId id = by_wear_.back();
    by_wear_.pop_back();
    if (!lags(id)) continue;
    if (is_cleanable(blocks[id])) return id;
    if (blocks[id].index_bytes > 0) store_.checkpointer().vacate(id);
  }
  return {};
}

// One block at a time while files are being written.
std::optional<BlockId> Cleaner::next_to_spread() {
  if (!is_spreading()) stop_spreading();
  while (!to_spread_.empty() && (spreading_ == 0 || data_.buffer.empty())) {
    const BlockId id = to_spread_.back();
    to_spread_.pop_back();
    if (is_cleanable(space_.blocks[id])) return id;
  }
  return {};
}

std::optional<BlockId> Cleaner::next_for_space(uint32_t most_live) {
  const BlockTable& blocks = space_.blocks;
  std::erase_if(by_garbage_, [&](BlockId id) {
    return !is_cleanable(blocks[id]) || blocks[id].record.live_bytes > most_live;
  });
  if (by_garbage_.empty()) {
    for (const auto& head : data_.writer.heads()) {
      if (most_live > 0) head->close_lanes_idle_since(space_.loop.now() - kStaleLaneAge);
    }
    const auto can_wait = [&, has_room = headroom() > 0](BlockId id) {
      return has_room && dying_.contains(id, blocks[id].record.live_bytes);
    };
    by_garbage_ = rank_by_garbage(blocks, space_.geometry.block_bytes(), most_live, can_wait,
                                  1 + blocks.size() / 512);
    dying_.observe(blocks);
  }
  if (by_garbage_.empty()) return {};
  const BlockId best = by_garbage_.back();
  by_garbage_.pop_back();
  return best;
}

// Garbage may lie where the cleaner cannot pick it: in open blocks, the journal or the index.
void Cleaner::free_trapped_garbage() {
  const uint64_t opened = space_.blocks.blocks_opened();
  if (opened < next_untrapping_) return;
  next_untrapping_ = opened + 2 * uint64_t{band()} + space_.layout.journal_batch;
  for (const auto& head : data_.writer.heads()) head->close_lanes_idle_since(space_.loop.now());
  store_.checkpointer().compact();
  store_.checkpointer().request();
}

Task<> Cleaner::clean(Victim victim) {
  const auto block_bytes = static_cast<double>(space_.geometry.block_bytes());
  const double live = space_.blocks[victim.block].record.live_bytes;
  const double garbage = std::max(0.0, block_bytes - live);
  space_.blocks.set_role(victim.block, Role::cleaning);

  const uint32_t spreads = victim.reason == CleaningReason::spread ? 1 : 0;
  ++emptying_;
  spreading_ += spreads;
  double moved = 0;
  const Result<bool> emptied = co_await mover_.empty_block(victim.block, [&](uint32_t bytes) {
    moved += bytes;
    stats_.bytes_moved += bytes;
    data_.pacer.earn(garbage * bytes / std::max(live, 1.0));
    return !stopped_;
  });
  data_.pacer.earn(block_bytes - moved - garbage * moved / std::max(live, 1.0));
  --emptying_;
  spreading_ -= spreads;
  space_.changed.notify_all();

  Result<> outcome;
  if (!emptied) {
    outcome = fail(emptied.error());
  } else if (*emptied) {
    ++(victim.reason == CleaningReason::space    ? stats_.blocks_for_space
       : victim.reason == CleaningReason::rescue ? stats_.blocks_rescued
       : victim.reason == CleaningReason::spread ? stats_.blocks_spread
                                                 : stats_.blocks_for_wear);
    outcome = co_await release_once_redundant(victim.block);
  }
  if (victim.reason == CleaningReason::side) {
    helps_a_side_ = false;
    // Some nodes may have had to go to the wrong side meanwhile.
    if (space_.node_copies.at_risk(space_.domains).nodes > 0) store_.checkpointer().request();
  }
  if (!outcome) {
    space_.health.turn_read_only("cleaning failed: " + outcome.error().describe());
    stopped_ = true;
    set_pace();
  }
}

// Until the journal has the moves, a recovery would look for the data in its old place. So would
// one that has lost their only copy, and that would cost data that was written long ago.
Task<Result<>> Cleaner::release_once_redundant(BlockId block) {
  const uint64_t position = store_.journal().position();
  ++releasing_;
  if (headroom() > band() / 2 && !stopped_) co_await space_.loop.sleep_for(kReleasePatience);
  const Result<> flushed = co_await store_.make_redundant(position);
  --releasing_;
  if (flushed) space_.allocator.release_or_close(block);
  co_return flushed;
}

}  // namespace barefs::fs
