#include "fs/maintain/clean/cleaner.h"

#include <algorithm>

#include "fs/maintain/array/spread.h"

namespace barefs::fs {
namespace {

using namespace std::chrono_literals;

// Far longer than a busy program pauses between requests, and short enough to use a pause of a
// second.
constexpr Nanos kIdleAfter = 250ms;

// A lane that its write point has not used for this long is holding room back for nothing.
// If such lanes stay open, barefs-tune's `uniform` programs 8% more.
constexpr Nanos kStaleLaneAge = 10s;

// More than random overwrites take from one block by chance.
uint32_t least_loss_of_dying_block(const Topology& topology) {
  return std::max(topology.geometry.block_bytes() / 16,
                  2 * topology.layout.extent_units * kUnitBytes);
}

}  // namespace

Cleaner::Cleaner(Store& store, const Topology& topology, BlockTable& blocks, ParityGroups& groups,
                 Allocator& allocator, Health& health, AvoidedChips& avoided,
                 Checkpointer& checkpointer, Mover& mover, DataPath& data)
    : store_(store),
      topology_(topology),
      blocks_(blocks),
      groups_(groups),
      allocator_(allocator),
      health_(health),
      avoided_(avoided),
      checkpointer_(checkpointer),
      mover_(mover),
      data_(data),
      ranking_(topology, blocks, groups, *victim_policy_named(store.options().cleaning)),
      dying_(least_loss_of_dying_block(topology)),
      may_have_work_(store.loop(), {&allocator_.budget_changed(), &checkpointer.progressed(),
                                    &store.reclaiming_ended(), &health.turned_read_only()}),
      after_reads_(store_.loop(), [this] { may_have_work_.notify_all(); }),
      victims_(store_.loop()),
      background_(store_.loop()) {}

void Cleaner::start() {
  if (is_lopsided(blocks_, topology_.geometry)) spread();
  background_.spawn(run());
  background_.spawn(watch_for_idleness());
}

Task<> Cleaner::stop() {
  stopped_ = true;
  set_pace();
  return victims_.join();
}

void Cleaner::spread() {
  SpreadPlan plan = plan_spread(blocks_, topology_.geometry);
  to_spread_ = std::move(plan.blocks);
  avoided_.set_crowded(std::move(plan.boards));
  may_have_work_.notify_all();
}

void Cleaner::stop_spreading() {
  to_spread_.clear();
  avoided_.set_crowded({});
}

bool Cleaner::has_room_to_spare() const {
  return !stopped_ && !health_.reason() && headroom() > margin() / 2;
}

Task<> Cleaner::run() {
  while (!stopped_) {
    while (emptying_ < most_victims() && !stopped_) {
      const std::optional<Victim> victim = next_victim();
      if (!victim) break;
      victims_.spawn(clean(*victim));
    }
    set_pace();
    co_await may_have_work_.wait();
  }
}

// Sets no timer while nothing happens, so that an idle mount sleeps.
Task<> Cleaner::watch_for_idleness() {
  const auto work_done = [this] { return std::pair(store_.last_change(), data_.buffer.version()); };
  auto seen = work_done();
  while (true) {
    while (work_done() == seen) co_await store_.activity().wait();
    idle_ = false;
    while (std::exchange(seen, work_done()) != seen) co_await store_.loop().sleep_for(kIdleAfter);
    idle_ = true;
    idle_victims_ = 0;
    may_have_work_.notify_all();
  }
}

// Idle cleaning waits while files are being read. A timer wakes the cleaner when the reads may have
// ended.
bool Cleaner::yields_to_readers() {
  if (store_.loop().now() >= data_.buffer.reading_until()) return false;
  after_reads_.arm(data_.buffer.reading_until());
  return true;
}

// The margin covers what can take many blocks at once: a checkpoint, or a stripe as it opens. Under
// the throttle only about half of the margin is free. On a small volume that is too little for any
// lane to open, so there the margin grows while writers outrun the flash. Without that,
// barefs-tune's `small-random` runs at 78% of the speed.
uint32_t Cleaner::margin() const {
  // With 12, a write of `aged-log` waits up to 108 ms instead of 22. With 22, `uniform` programs 3%
  // more.
  constexpr uint32_t kMostUnderLoad = 18;
  const uint32_t width = allocator_.stripe_width();
  const uint32_t for_stripe =
      std::max(width / 2, data_.buffer.was_full_lately() ? std::min(width, kMostUnderLoad) : 0);
  return std::max({4U, allocator_.budget().checkpoint_reserve, for_stripe}) + group_blocks() - 1;
}

int64_t Cleaner::headroom() const { return allocator_.budget().headroom(Claim::user); }

// A block is read from one chip, so it takes several to keep a wide stripe busy. A parity group is
// wide enough, but the moves of a second fill the rows that the first would leave to be padded.
uint32_t Cleaner::most_victims() const {
  const uint32_t wanted = group_blocks() > 1 ? 2 : 1;
  return std::min(std::max(allocator_.stripe_width() / 2 / group_blocks(), wanted),
                  allocator_.budget().victims_affordable(releasing_));
}

void Cleaner::set_pace() {
  const bool working = !stopped_ && victims_.running() > 0;
  const auto above_floor = static_cast<double>(headroom() + releasing_);
  data_.throttle.set_pressure(working && emptying_ > 0 ? 1 - above_floor / margin() : 0);

  const bool stalled = stopped_ || (headroom() <= 0 && !working && !checkpointer_.is_pending());
  allocator_.set_cleaner_stalled(stalled);
}

std::optional<Cleaner::Victim> Cleaner::next_victim() {
  const uint32_t block_bytes = topology_.geometry.block_bytes();
  const int64_t room = headroom() + releasing_;
  if (room > 0 && !health_.reason()) {
    if (const auto block = next_to_rescue()) return Victim{*block, CleaningReason::rescue};
    if (const auto block = next_for_anchors()) return Victim{*block, CleaningReason::anchor};
    if (const auto block = next_for_wear()) return Victim{*block, CleaningReason::wear};
  }
  if (const auto block = next_for_short_side(room > 0 ? block_bytes : block_bytes / 2)) {
    return Victim{*block, CleaningReason::side};
  }
  if (room >= margin() && !health_.reason()) {
    if (const auto block = next_to_spread()) return Victim{*block, CleaningReason::spread};
  }

  // No more victims than there are blocks missing: a burst of moves keeps readers waiting.
  std::optional<BlockId> block;
  if (room + int64_t{emptying_} * group_blocks() < margin() || room <= 0) {
    block = next_for_space(block_bytes - block_bytes / 64);
    const bool pays = block && ranking_.cost_bytes(*block) < block_bytes / 16 * 15;
    if (room <= 0 && !pays) free_trapped_garbage();
  } else if (idle_ && !yields_to_readers()) {
    block = next_while_idle(room);
  }
  if (!block) return {};
  return Victim{*block, CleaningReason::space};
}

// Frees enough for the next burst to open its stripes, and then only what is dead. Four victims
// should free a block; counting them ends the pass even if padding eats what they free.
// Without this, the bursts of barefs-tune's `bursts` run at 62% of the speed.
std::optional<BlockId> Cleaner::next_while_idle(int64_t room) {
  const uint32_t goal = 4 * margin();
  const bool may_move = room < goal && idle_victims_ < 4 * goal;
  const std::optional<BlockId> block =
      next_for_space(may_move ? topology_.geometry.block_bytes() / 4 * 3 : 0);
  if (block && ranking_.cost_bytes(*block) > 0) idle_victims_ += group_blocks();
  idle_ = block.has_value();
  return block;
}

std::optional<BlockId> Cleaner::next_to_rescue() {
  if (blocks_.endangered().empty()) return {};
  for (const auto& write_point : data_.writer.write_points()) {
    write_point->close_endangered_lanes();
    write_point->close_misplaced_lanes();
  }
  // A rebuild takes more blocks than it gives back. If the files do not fit into what is left of
  // the flash, it would use up the room that the cleaner needs, and they could not be deleted.
  const bool may_rebuild = store_.check_contents_fit().has_value();
  const auto is_lost = [this](BlockId id) { return blocks_[id].record.lost; };
  // A mount waits for the data that lies in no group, which is little, and not for a whole rebuild.
  for (const BlockId id : blocks_.endangered()) {
    if (!blocks_[id].parity && blocks_[id].underprotected && ranking_.is_cleanable(id)) return id;
  }
  for (const BlockId id : blocks_.endangered()) {
    const Block& block = blocks_[id];
    const bool must_wait =
        !may_rebuild && block.parity && std::ranges::any_of(groups_.around(id), is_lost);
    if (!must_wait && ranking_.is_cleanable(id)) return id;
    if (block.index_bytes > 0 && !checkpointer_.is_pending()) checkpointer_.request();
  }
  return {};
}

std::optional<BlockId> Cleaner::next_for_anchors() {
  // A search serves one side. At 16, the most worn block of the wear test passes 1.2 times the
  // mean.
  constexpr uint64_t kBlocksBetweenSearches = 6;
  const std::optional<AnchorBlockRequest> wish = allocator_.wanted_candidate();
  const bool is_pool_short = wish && wish->most_wear == UINT32_MAX && victims_.running() == 0;
  if (!wish || (!is_pool_short && blocks_.blocks_opened() < next_anchor_search_)) {
    return {};
  }
  next_anchor_search_ = blocks_.blocks_opened() + kBlocksBetweenSearches * group_blocks();
  const auto qualifies = [&](BlockId id) {
    return ranking_.is_cleanable(id) && allocator_.fulfils(id, *wish);
  };
  const std::vector<BlockId> found = ranking_.by_wear(qualifies, 1);
  return found.empty() ? std::nullopt : std::optional(found.back());
}

// The block's data goes to the other side, so it helps even if it is full. One at a time is enough.
std::optional<BlockId> Cleaner::next_for_short_side(uint32_t most_live) {
  const std::optional<Side> side = allocator_.short_side();
  if (!side || helps_a_side_ || health_.reason()) return {};
  if (blocks_.blocks_opened() < next_side_search_) return {};
  const auto is_there = [&](BlockId id) { return topology_.domains.side_of(id) == *side; };
  const auto lies_mostly_there = [&](BlockId id) {
    const GroupBlocks victim = groups_.around(id);
    return 2 * std::ranges::count_if(victim, is_there) > std::ssize(victim);
  };
  const std::vector<BlockId> best =
      ranking_.by_garbage({.most_cost = most_live, .qualifies = lies_mostly_there});
  if (best.empty()) {
    next_side_search_ = blocks_.blocks_opened() + 1 + blocks_.size() / 512;
    return {};
  }
  helps_a_side_ = true;
  return best.back();
}

// At most one block in four is opened for the sake of wear.
std::optional<BlockId> Cleaner::next_for_wear() {
  constexpr uint64_t kBlocksBetweenMoves = 4;
  // Ranking reads the whole table, so one pass yields this many.
  constexpr size_t kRankedAtOnce = 32;
  if (blocks_.blocks_opened() < next_wear_move_) return {};
  const auto lags = [&](BlockId id) {
    return blocks_[id].record.erase_count + blocks_.wear_tolerance() < allocator_.working_wear();
  };
  if (by_wear_.empty()) by_wear_ = ranking_.by_wear(lags, kRankedAtOnce);
  next_wear_move_ = blocks_.blocks_opened() + kBlocksBetweenMoves * group_blocks() +
                    (by_wear_.empty() ? blocks_.size() / 64 : 0);
  while (!by_wear_.empty()) {
    const BlockId id = by_wear_.back();
    by_wear_.pop_back();
    if (!lags(id)) continue;
    if (ranking_.is_cleanable(id)) return id;
    if (blocks_[id].index_bytes > 0) checkpointer_.vacate(id);
  }
  return {};
}

// One block at a time while files are being written.
std::optional<BlockId> Cleaner::next_to_spread() {
  if (!is_spreading()) stop_spreading();
  while (!to_spread_.empty() && (spreading_ == 0 || data_.buffer.empty())) {
    const BlockId id = to_spread_.back();
    to_spread_.pop_back();
    if (ranking_.is_cleanable(id)) return id;
  }
  return {};
}

std::optional<BlockId> Cleaner::next_for_space(uint32_t most_live) {
  std::erase_if(by_garbage_, [&](BlockId id) {
    return !ranking_.is_cleanable(id) || ranking_.cost_bytes(id) > most_live;
  });
  if (by_garbage_.empty()) {
    if (most_live > 0) data_.writer.close_lanes_idle_since(store_.loop().now() - kStaleLaneAge);
    const auto is_dying = [&, has_room = headroom() > 0](BlockId id) {
      const BlockId sample = groups_.around(id).front();  // A group's data is spread evenly.
      return has_room && dying_.contains(sample, blocks_[sample].record.live_bytes);
    };
    by_garbage_ = ranking_.by_garbage({.most_cost = most_live,
                                       .count = 1 + blocks_.size() / 512 / group_blocks(),
                                       .is_dying = is_dying});
    dying_.observe(blocks_);
  }
  if (by_garbage_.empty()) return {};
  const BlockId best = by_garbage_.back();
  by_garbage_.pop_back();
  return best;
}

// Garbage may lie where the cleaner cannot pick it: in open blocks, the journal or the index.
void Cleaner::free_trapped_garbage() {
  const uint64_t opened = blocks_.blocks_opened();
  if (opened < next_untrapping_) return;
  next_untrapping_ = opened + 2 * uint64_t{margin()} + topology_.layout.journal_batch;
  data_.writer.close_lanes_idle_since(store_.loop().now());
  checkpointer_.compact();
  checkpointer_.request();
}

Task<> Cleaner::clean(Victim victim) {
  const GroupBlocks blocks = groups_.around(victim.block);
  const size_t data_blocks = std::max<size_t>(blocks.size() - 1, 1);
  const auto room_bytes = static_cast<double>(data_blocks * topology_.geometry.block_bytes());
  double live = 0;
  for (const BlockId block : blocks) {
    live += blocks_[block].record.live_bytes;
    blocks_.set_role(block, Role::cleaning);
  }
  const double garbage = std::max(0.0, room_bytes - live);

  const uint32_t spreads = victim.reason == CleaningReason::spread ? 1 : 0;
  // Twins are moved one by one, so their block may take two to empty, and counts as two victims.
  const uint32_t weight = live > room_bytes ? 2 : 1;
  emptying_ += weight;
  spreading_ += spreads;
  double moved = 0;
  const Mover::Progress progress = [&](uint32_t bytes) {
    moved += bytes;
    stats_.bytes_moved += bytes;
    data_.throttle.earn(garbage * bytes / std::max(live, 1.0));
    return !stopped_;
  };
  const bool sorts = victim.reason == CleaningReason::space;
  const Result<bool> emptied = co_await mover_.empty_blocks(blocks, progress, sorts);
  data_.throttle.earn(room_bytes - moved - garbage * moved / std::max(live, 1.0));
  emptying_ -= weight;
  spreading_ -= spreads;
  may_have_work_.notify_all();

  Result<> outcome;
  if (!emptied) {
    outcome = fail(emptied.error());
  } else if (*emptied) {
    count(victim.reason, blocks.size());
    outcome = co_await release_once_redundant(blocks);
  }
  if (victim.reason == CleaningReason::side) {
    helps_a_side_ = false;
    // Some nodes may have had to go to the wrong side meanwhile.
    checkpointer_.request_if_nodes_are_at_risk();
  }
  if (!outcome) {
    health_.turn_read_only("cleaning failed: " + outcome.error().describe());
    stopped_ = true;
    set_pace();
  }
}

void Cleaner::count(CleaningReason reason, size_t blocks) {
  (reason == CleaningReason::space    ? stats_.blocks_for_space
   : reason == CleaningReason::rescue ? stats_.blocks_rescued
   : reason == CleaningReason::spread ? stats_.blocks_spread
                                      : stats_.blocks_for_wear) += blocks;
}

// Until the journal has the moves, a recovery would look for the data in its old place. So would
// one that has lost their only copy, and that would cost data that was written long ago.
Task<Result<>> Cleaner::release_once_redundant(GroupBlocks victim) {
  // Whoever has pinned a block may yet read it, and need its group. That is then picked again.
  const auto is_pinned = [this](BlockId block) { return blocks_[block].pins > 0; };
  const bool ends_group = victim.size() > 1 && std::ranges::none_of(victim, is_pinned);
  if (ends_group) groups_.erase_item(victim.back());
  const uint64_t position = store_.position();
  const auto is_writable = [this](BlockId block) { return blocks_[block].record.writable(); };
  const auto gained =
      static_cast<uint32_t>(victim.size() > 1 ? std::ranges::count_if(victim, is_writable) : 1);
  releasing_ += gained;

  const Result<> flushed = co_await checkpointer_.make_redundant(position);
  if (flushed && ends_group) co_await groups_.dissolve(victim.back());
  releasing_ -= gained;
  CO_TRY(flushed);
  for (const BlockId block : victim) allocator_.release_or_close(block);
  co_return {};
}

}  // namespace barefs::fs
