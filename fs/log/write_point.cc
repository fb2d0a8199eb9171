#include "fs/log/write_point.h"

#include <algorithm>
#include <array>

#include "base/try.h"
#include "fs/format/extent.h"

namespace barefs::fs {
namespace {

using namespace std::chrono_literals;

// An exposed lane is looked at about once for each fast program. A parity group that nobody waits
// for rests much longer before it is padded, and is looked at ten times meanwhile.
constexpr Nanos kPadCheckInterval = 500us;
constexpr Nanos kPatientPadCheckInterval = 10ms;

}  // namespace

WritePoint::WritePoint(FlashQueue& flash, const Topology& topology, BlockTable& blocks,
                       Allocator& allocator, Health& health, const AvoidedChips& avoided,
                       StreamShares& shares, Stream stream)
    : flash_(flash),
      topology_(topology),
      blocks_(blocks),
      allocator_(allocator),
      health_(health),
      avoided_(avoided),
      shares_(shares),
      stream_(stream),
      is_shared_(topology.layout.one_data_lane),
      progress_(flash_.loop()),
      queue_(flash_.loop()),
      pad_timer_(flash_.loop(), [this] { pad_neglected_lanes(); }),
      lane_changes_(flash_.loop()) {}

Task<Result<std::vector<Placement>>> WritePoint::write(std::vector<Record> records,
                                                       Batch::Member member, Claim claim) {
  uint64_t bytes = 0;
  for (const Record& record : records) bytes += record.data.size();
  backlog_bytes_ += bytes;
  if (!holds_index()) shares_.note_write(stream_, bytes);
  Result<std::vector<Placement>> placements =
      co_await write_until_safe(records, std::move(member), claim);
  backlog_bytes_ -= bytes;
  co_return placements;
}

Task<Result<std::vector<Placement>>> WritePoint::write_until_safe(std::span<const Record> records,
                                                                  Batch::Member member,
                                                                  Claim claim) {
  CO_TRY_ASSIGN(std::vector<Piece> pieces,
                co_await place(records, holds_index() ? Claim::system : claim));
  if (member) {
    for (const Piece& piece : pieces) member->add_lanes(piece.group);
    member.reset();
  }

  std::vector<Placement> placements;
  placements.reserve(pieces.size());
  for (Piece& piece : pieces) {
    Placement& placed = piece.placement;
    const bool secured = co_await piece.group->secured(placed.at.offset + placed.size);
    if (secured) {
      placements.push_back(std::move(placed));
      continue;
    }
    if (piece.group->status() == FlashStatus::device_failed) {
      co_return health_.report_device_failure();
    }
    placed.pin.reset();
    const Record& record = records[placed.record];
    const std::array again{Record{record.data.slice(placed.offset, placed.size), record.packing}};
    CO_TRY_ASSIGN(auto retried, co_await write_until_safe(again, Batch::Member(), claim));
    for (Placement& part : retried) {
      part.record = placed.record;
      part.offset += placed.offset;
      placements.push_back(std::move(part));
    }
  }
  const FlashOutcome flushed = co_await flash_.barrier();
  if (!flushed.ok()) co_return health_.report_device_failure();
  co_return placements;
}

Task<Result<std::vector<WritePoint::Piece>>> WritePoint::place(std::span<const Record> records,
                                                               Claim claim) {
  Mutex::Lock lock = co_await queue_.lock();
  close_endangered_lanes();
  // With one kind of lane, `odd-sizes` programs 9% more. A parity group sorts among its own lanes.
  const bool sorted_by_use = topology_.geometry.page_bytes > kUnitBytes && !has_parity();
  std::vector<Piece> pieces;
  pieces.reserve(records.size());
  for (size_t index = 0; index < records.size(); ++index) {
    const Buffer& data = records[index].data;
    const Packing packing = records[index].packing;
    const Use use = packing.page_aligned && sorted_by_use ? Use::aligned : Use::packed;
    for (uint32_t offset = 0; offset < data.size();) {
      CO_TRY_ASSIGN(OpenGroup * open, co_await group_for(use, claim, records.size() - index - 1));
      if (open == nullptr) {  // The cleaner may need this write point to make the room.
        lock.reset();
        watch_exposed_lanes();
        while (!allocator_.budget().admits(claim)) co_await allocator_.budget_changed().wait();
        lock = co_await queue_.lock();
        continue;
      }
      open->use = use;
      open->last_claim = claim;
      open->last_write = ++writes_;
      last_used_ = static_cast<size_t>(open - groups_.data());
      LaneGroup& used = *open->group;
      Packing granted = packing;
      if (claim == Claim::cleaner && !cleaner_may_align(topology_, used.padding_bytes()))
        granted.page_aligned = false;
      const auto appended =
          used.append(data.slice(offset, data.size() - offset), granted, cause_of(claim));
      if (appended) {
        pieces.push_back(
            {open->group,
             {index, offset, appended->size, appended->at, blocks_.pin(appended->at.block)}});
        offset += appended->size;
      }
      if (!appended || used.room() == 0)
        close_groups_if([&used](const LaneGroup& group) { return &group == &used; });
    }
    if (stream_ == Stream::fresh) widen_stripe(data.size(), claim);
  }
  watch_exposed_lanes();
  co_return pieces;
}

// Null if the write has to wait for the cleaner.
Task<Result<WritePoint::OpenGroup*>> WritePoint::group_for(Use use, Claim claim,
                                                           size_t records_to_follow) {
  if (OpenGroup* open = group_in_burst(use)) co_return open;
  while (true) {
    const bool has_own_lane = !groups_.empty() && !is_shared_;
    if (claim == Claim::user && !has_own_lane && !allocator_.budget().admits(claim))
      co_return nullptr;

    Choice choice = choose(use, may_convert_to(use));
    const size_t waiting = divide_up(queue_.contenders() + records_to_follow, lanes_per_group());
    while (choice.cost > kIdleLaneCost && opening_ < waiting && may_open(claim)) {
      lane_changes_.spawn(open_group(claim));
    }
    if (choice.open == nullptr && opening_ == 0) choice = choose(use, true);
    if (choice.open != nullptr) {
      const LaneGroup& group = *choice.open->group;
      if (is_endangered(group)) {
        close_endangered_lanes();
        continue;
      }
      if (group.is_in_turn() || group.queued_bytes() < deepest_queue_bytes(width()))
        co_return choice.open;
    }
    if (failure_ && groups_.empty() && opening_ == 0) co_return fail(*failure_);
    co_await progress_.wait();
  }
}

// The group of the last write, if none can be better, which saves looking at the others.
WritePoint::OpenGroup* WritePoint::group_in_burst(Use use) {
  if (last_used_ >= groups_.size() || is_shared_) return nullptr;
  OpenGroup& open = groups_[last_used_];
  const bool is_best = open.use == use && cost_of(*open.group) == 0 && !is_endangered(*open.group);
  return is_best ? &open : nullptr;
}

WritePoint::Choice WritePoint::choose(Use use, bool allow_conversion) {
  Choice best;
  for (OpenGroup& open : groups_) {
    const bool converts = open.use != use && open.use != Use::none;
    if (converts && !allow_conversion) continue;
    const uint32_t cost = cost_of(*open.group) + (converts ? FlashQueue::kProgramLoad : 0);
    if (cost < best.cost || (cost == best.cost && open.last_write < best.open->last_write)) {
      best = {&open, cost};
    }
  }
  return best;
}

uint32_t WritePoint::cost_of(const LaneGroup& group) const {
  LaneFigures worst{.queued_bytes = group.queued_bytes(),
                    .is_in_turn = group.is_in_turn(),
                    .is_exposed = group.exposed()};
  for (const BlockId block : group.blocks()) {
    worst.chip_load = std::max(worst.chip_load, flash_.load(block));
    worst.chip_serves_syncs |= flash_.serves_syncs(block);
    worst.chip_is_hot |= avoided_.is_hot(topology_.geometry.chip_of(block));
  }
  return lane_cost(worst);
}

// A group that lies too close has been formed for want of a better one, so it stays open.
bool WritePoint::is_endangered(const LaneGroup& group) const {
  return !succeeded(group.status()) || std::ranges::any_of(group.blocks(), [this](BlockId block) {
    return blocks_[block].weak || !blocks_[block].record.writable();
  });
}

bool WritePoint::may_convert_to(Use use) const {
  uint32_t mine = 0;
  uint32_t theirs = 0;
  uint64_t their_last_write = 0;
  for (const OpenGroup& open : groups_) {
    if (open.use == use) {
      ++mine;
    } else if (open.use != Use::none) {
      ++theirs;
      their_last_write = std::max(their_last_write, open.last_write);
    }
  }
  return may_take_over_lane(mine, theirs, writes_ - their_last_write);
}

uint32_t WritePoint::width() const {
  return holds_index() ? topology_.layout.index_lanes : allocator_.stripe_width();
}

// The two copies of the index keep to different sides.
bool WritePoint::may_use(ChipId chip) const {
  if (holds_index()) return topology_.domains.is_on(stream_ == Stream::index_0 ? 0 : 1, chip);
  return stream_ != Stream::cold || !avoided_.is_crowded(chip);
}

bool WritePoint::may_open(Claim claim) const {
  const size_t open = groups_.size() + opening_;
  const size_t counted = open + (topology_.geometry.open_block_limit != 0 ? closing_ : 0);
  const BlockBudget budget = allocator_.budget();
  uint32_t wanted = lanes_wanted(width(), backlog_bytes_, budget, topology_.layout);
  if (!holds_index()) {
    wanted =
        std::max(wanted, lanes_for_burst(topology_, allocator_.dies(), backlog_bytes_, budget));
    wanted = std::min(wanted, lanes_beside_others(allocator_.dies(), shares_.of(stream_), budget));
  }
  if (failure_ || counted >= std::max(wanted / lanes_per_group(), 1U)) return false;
  // The cleaner gives back more than it takes, so its first group is never refused.
  return open == 0 || budget.has_room(claim);
}

void WritePoint::widen_stripe(size_t written_bytes, Claim claim) {
  bytes_since_widening_ += written_bytes;
  if (bytes_since_widening_ < kBytesPerNewLane * lanes_per_group()) return;
  bytes_since_widening_ = 0;
  if (!groups_.empty() && may_open(claim)) lane_changes_.spawn(open_group(claim));
}

Task<Result<GroupBlocks>> WritePoint::allocate(Cause cause) {
  // A parity group that is nearly full is about to leave its chips. Keeping off them would make
  // the next group take just those that the one before it has left, and reads could not go around a
  // busy one. But under a backlog a chip with two lanes would hold up both of their groups.
  const bool has_backlog = has_parity() && backlog_bytes_ > uint64_t{width()} * kBurstBytes / 2;
  std::vector<uint32_t> own_blocks(topology_.geometry.chip_count());
  for (const OpenGroup& open : groups_) {
    if (has_parity() && !has_backlog && open.group->room() < topology_.geometry.block_bytes() / 2)
      continue;
    for (const BlockId block : open.group->blocks())
      ++own_blocks[number_of(topology_.geometry.chip_of(block))];
  }
  const auto figures_of = [this, &own_blocks, has_backlog](ChipId chip) {
    return ChipFigures{
        .own_blocks = number_of(chip) < own_blocks.size() ? own_blocks[number_of(chip)] : 0,
        .is_hot = avoided_.is_hot(chip),
        .is_forbidden = !may_use(chip),
        .is_for_busy_group = has_backlog};
  };
  BlockRequest request{
      .cause = cause, .long_lived = stream_ == Stream::cold, .figures_of = figures_of};
  if (!holds_index()) co_return co_await allocator_.allocate_group(std::move(request));
  CO_TRY_ASSIGN(const BlockId block, co_await allocator_.allocate(std::move(request)));
  co_return GroupBlocks(1, block);
}

Task<> WritePoint::open_group(Claim claim) {
  ++opening_;
  blocks_taken_ += lanes_per_group();
  const Result<GroupBlocks> blocks = co_await allocate(cause_of(claim));
  --opening_;
  if (blocks) {
    groups_.push_back({std::make_shared<LaneGroup>(flash_, *blocks, cause_of(claim), progress_)});
  } else {
    failure_ = blocks.error();
  }
  progress_.notify_all();
}

size_t WritePoint::close_lanes_idle_since(Nanos time) {
  return close_groups_if([time](const LaneGroup& group) {
    return group.queued_bytes() == 0 && group.last_active() <= time;
  });
}

void WritePoint::close_endangered_lanes() {
  close_groups_if([this](const LaneGroup& group) { return is_endangered(group); });
}

void WritePoint::close_misplaced_lanes() {
  const auto is_misplaced = [this](BlockId block) {
    return holds_index() ? !may_use(topology_.geometry.chip_of(block))
                         : blocks_[block].underprotected;
  };
  close_groups_if(
      [&](const LaneGroup& group) { return std::ranges::any_of(group.blocks(), is_misplaced); });
}

size_t WritePoint::close_groups_if(const std::function<bool(const LaneGroup&)>& condition) {
  return std::erase_if(groups_, [&](const OpenGroup& open) {
    if (!condition(*open.group)) return false;
    lane_changes_.spawn(close_group(open.group));
    return true;
  });
}

Task<> WritePoint::close_group(std::shared_ptr<LaneGroup> group) {
  ++closing_;
  group->secure();
  co_await group->drained();
  for (const BlockId block : group->failed_blocks()) allocator_.report_bad(block);
  for (const BlockId block : group->blocks()) co_await flash_.close(block);
  for (const BlockId block : group->blocks()) blocks_.set_role(block, Role::closed);
  --closing_;
  progress_.notify_all();
}

void WritePoint::add_waiters(int count) {
  waiters_ += count;
  if (count > 0 && has_parity()) pad_timer_.arm(flash_.loop().now() + kPadCheckInterval);
}

void WritePoint::watch_exposed_lanes() {
  if (pad_timer_.armed()) return;
  if (std::ranges::any_of(groups_, [](const OpenGroup& open) { return open.group->exposed(); })) {
    const bool is_patient = has_parity() && waiters_ == 0;
    pad_timer_.arm(flash_.loop().now() +
                   (is_patient ? kPatientPadCheckInterval : kPadCheckInterval));
  }
}

// Pads the exposed lanes when the burst of writes is over, or when one is passed by for too long.
void WritePoint::pad_neglected_lanes() {
  const auto is_idle = [](const OpenGroup& open) { return open.group->queued_bytes() == 0; };
  const bool burst_over = (!has_parity() || waiters_ > 0) && queue_.contenders() == 0 &&
                          std::ranges::all_of(groups_, is_idle);
  for (const OpenGroup& open : groups_) {
    const Nanos rest = flash_.loop().now() - open.group->last_active();
    if (burst_over || rest >= longest_exposure(has_parity(), open.last_claim)) open.group->secure();
  }
  watch_exposed_lanes();
}

}  // namespace barefs::fs
