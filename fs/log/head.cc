#include "fs/log/head.h"

#include <algorithm>

#include "base/try.h"
#include "fs/format/anchor.h"
#include "fs/format/extent.h"

namespace barefs::fs {
namespace {

using namespace std::chrono_literals;

// Writes stay on a lane whose end is exposed until this much is queued, so that few ends need pads.
constexpr uint32_t kStickyBytes = 48 * kKiB;

// Past this, a write waits instead of binding itself to a slow chip. A new lane fills its queue
// with one run of a file, and read-ahead must span a run on every chip, so wide stripes queue less.
uint32_t deepest_queue_bytes(uint32_t width) {
  constexpr uint32_t kLongestStripeBytes = 6 * kMiB;
  return std::clamp(kLongestStripeBytes / width, kStickyBytes, 2 * kStickyBytes);
}

constexpr uint32_t kIdleLaneCost = 1;
constexpr uint32_t kHotLaneCost = 500;
constexpr uint32_t kSyncLaneCost = 1000;

constexpr Nanos kPadCheckInterval = 500us;
constexpr Nanos kLongestExposure = 20ms;

uint32_t start_for(Fit fit, uint32_t lane_end, size_t size, uint32_t page_bytes) {
  const uint32_t aligned = round_up(lane_end, page_bytes);
  const bool saves_a_page = lane_end % page_bytes + size > round_up(size, page_bytes);
  const bool pads = fit.page_aligned || (saves_a_page && aligned - lane_end <= fit.most_padding);
  return pads ? aligned : lane_end;
}

}  // namespace

Head::Head(Space& space, Policy policy)
    : space_(space),
      policy_(std::move(policy)),
      progress_(space.loop),
      queue_(space.loop),
      pad_timer_(space.loop, [this] { pad_neglected_lanes(); }),
      lane_changes_(space.loop) {}

Task<Result<std::vector<Placement>>> Head::write(Buffer data, Fit fit, Batch::Member member,
                                                 Claim claim) {
  backlog_bytes_ += data.size();
  Result<std::vector<Placement>> placements =
      co_await write_until_safe(data, fit, std::move(member), claim);
  backlog_bytes_ -= data.size();
  co_return placements;
}

Task<Result<std::vector<Placement>>> Head::write_until_safe(Buffer data, Fit fit,
                                                            Batch::Member member, Claim claim) {
  CO_TRY_ASSIGN(std::vector<Piece> pieces,
                co_await place(data, fit, std::max(claim, policy_.claim)));
  if (member) {
    for (const Piece& piece : pieces) member->add_lane(piece.lane);
    member.reset();
  }

  std::vector<Placement> placements;
  for (Piece& piece : pieces) {
    Placement& placed = piece.placement;
    const bool secured = co_await piece.lane->secured(placed.at.offset + placed.size);
    if (secured) {
      placements.push_back(std::move(placed));
      continue;
    }
    if (piece.lane->status() == FlashStatus::device_failed) {
      co_return space_.health.report_device_failure();
    }
    placed.pin.reset();
    const Buffer again = data.slice(placed.offset, placed.size);
    CO_TRY_ASSIGN(auto retried, co_await write_until_safe(again, fit, Batch::Member(), claim));
    for (Placement& part : retried) {
      part.offset += placed.offset;
      placements.push_back(std::move(part));
    }
  }
  const FlashOutcome flushed = co_await space_.flash.barrier();
  if (!flushed.ok()) co_return space_.health.report_device_failure();
  co_return placements;
}

Task<Result<std::vector<Head::Piece>>> Head::place(Buffer data, Fit fit, Claim claim) {
  Turnstile::Turn turn = co_await queue_.enter();
  const bool sorted_by_use = space_.geometry.page_bytes > kUnitBytes;
  const Use use = fit.page_aligned && sorted_by_use ? Use::aligned : Use::packed;
  std::vector<Piece> pieces;
  for (uint32_t offset = 0; offset < data.size();) {
    CO_TRY_ASSIGN(OpenLane * open, co_await lane_for(use, claim));
    if (open == nullptr) {  // The cleaner may need this head to make the room.
      turn.reset();
      watch_exposed_lanes();
      while (!space_.allocator.allows(claim)) co_await space_.changed.wait();
      turn = co_await queue_.enter();
      continue;
    }
    open->use = use;
    open->last_write = ++writes_;
    const Lane* used = open->lane.get();
    Fit granted = fit;
    if (claim == Claim::cleaner && has_spent_its_padding(*open)) granted.page_aligned = false;
    std::optional<Piece> piece = append(*open, data.slice(offset, data.size() - offset), granted);
    if (!piece || used->room() == 0)
      close_lanes_if([used](const Lane& lane) { return &lane == used; });
    if (!piece) continue;
    piece->placement.offset = offset;
    offset += piece->placement.size;
    pieces.push_back(std::move(*piece));
  }
  if (policy_.stripes_any_load) widen_stripe(data.size(), claim);
  watch_exposed_lanes();
  co_return pieces;
}

// Padding looks like garbage, so a cleaner that wrote it again would pick the same data for ever.
// It mounts up only where whole pages and odd sizes share a lane.
bool Head::has_spent_its_padding(const OpenLane& open) const {
  const bool shares_lanes = space_.geometry.page_bytes <= kUnitBytes || space_.layout.one_data_lane;
  return shares_lanes && open.padding_bytes >= space_.geometry.block_bytes() / 64;
}

// Appends as much of the data as the lane has room for, if any.
std::optional<Head::Piece> Head::append(OpenLane& open, const Buffer& data, Fit fit) {
  Lane& lane = *open.lane;
  const uint32_t start = start_for(fit, lane.end(), data.size(), space_.geometry.page_bytes);
  const uint32_t room = space_.geometry.block_bytes() - start;
  auto size = static_cast<uint32_t>(data.size());
  if (size > room) size = fit.split_bytes == 0 ? 0 : room - room % fit.split_bytes;
  if (size == 0) return {};
  open.padding_bytes += start - lane.end();
  lane.pad_to(start);
  lane.append(data.slice(0, size));
  return Piece{open.lane,
               {.size = size,
                .at = {lane.block(), CellMode::native, start},
                .pin = space_.blocks.pin(lane.block())}};
}

// Null if the write has to wait for the cleaner.
Task<Result<Head::OpenLane*>> Head::lane_for(Use use, Claim claim) {
  while (true) {
    close_endangered_lanes();
    const bool has_own_lane = !lanes_.empty() && !space_.layout.one_data_lane;
    if (claim == Claim::user && !has_own_lane && !space_.allocator.allows(claim)) co_return nullptr;

    Choice choice = choose(use, may_convert_to(use));
    while (choice.cost > kIdleLaneCost && opening_ < queue_.crowd() && may_open(claim)) {
      lane_changes_.spawn(open_lane());
    }
    if (choice.open == nullptr && opening_ == 0) choice = choose(use, true);
    if (choice.open != nullptr &&
        choice.open->lane->queued_bytes() < deepest_queue_bytes(policy_.width())) {
      co_return choice.open;
    }
    if (failure_ && lanes_.empty() && opening_ == 0) co_return fail(*failure_);
    co_await progress_.wait();
  }
}

Head::Choice Head::choose(Use use, bool allow_conversion) {
  Choice best;
  for (OpenLane& open : lanes_) {
    const bool converts = open.use != use && open.use != Use::none;
    if (converts && !allow_conversion) continue;
    const uint32_t cost = cost_of(*open.lane) + (converts ? FlashQueue::kProgramLoad : 0);
    if (cost < best.cost || (cost == best.cost && open.last_write < best.open->last_write)) {
      best = {&open, cost};
    }
  }
  return best;
}

// A use may take lanes from the other while it has fewer, or while the other rests. It never takes
// the last.
bool Head::may_convert_to(Use use) const {
  constexpr uint64_t kRestingAfterWrites = 8;
  uint32_t mine = 0;
  uint32_t theirs = 0;
  uint64_t their_last_write = 0;
  for (const OpenLane& open : lanes_) {
    if (open.use == use) {
      ++mine;
    } else if (open.use != Use::none) {
      ++theirs;
      their_last_write = std::max(their_last_write, open.last_write);
    }
  }
  return theirs >= 2 && (theirs > mine + 1 || writes_ - their_last_write >= kRestingAfterWrites);
}

uint32_t Head::cost_of(const Lane& lane) const {
  const uint32_t busy = kIdleLaneCost + space_.flash.load(lane.block());
  if (space_.flash.serves_syncs(lane.block())) return busy + kSyncLaneCost;
  if (space_.steering.is_hot(lane.chip())) return busy + kHotLaneCost;
  return lane.exposed() && lane.queued_bytes() < kStickyBytes ? 0 : busy;
}

// Each lane holds half a block back from the cleaner. So once blocks are dear, most open only for a
// backlog, and none that would bring writers close to their floor.
uint32_t Head::lanes_wanted() const {
  constexpr uint32_t kLanesForAnyLoad = 8;
  const uint32_t width = policy_.width();
  const uint32_t free = space_.allocator.free_blocks();
  if (free > space_.blocks.size() / 2) return width;
  if (free <= space_.allocator.floor_for(Claim::user) + space_.layout.journal_batch) {
    return std::min(width, kLanesForAnyLoad);
  }
  const auto for_backlog = static_cast<uint32_t>(backlog_bytes_ / kStickyBytes);
  return std::min(width, std::max({kLanesForAnyLoad, width / 4, for_backlog}));
}

bool Head::may_open(Claim claim) const {
  const size_t open = lanes_.size() + opening_;
  const size_t counted = open + (space_.geometry.open_block_limit != 0 ? closing_ : 0);
  if (failure_ || counted >= lanes_wanted()) return false;
  // The cleaner gives back more than it takes, so its first lane is never refused.
  return open == 0 || space_.allocator.free_blocks() > space_.allocator.floor_for(claim);
}

void Head::widen_stripe(size_t written_bytes, Claim claim) {
  constexpr uint64_t kBytesPerNewLane = 256 * kKiB;
  bytes_since_widening_ += written_bytes;
  if (bytes_since_widening_ < kBytesPerNewLane) return;
  bytes_since_widening_ = 0;
  if (!lanes_.empty() && may_open(claim)) lane_changes_.spawn(open_lane());
}

Task<> Head::open_lane() {
  const auto chip_cost = [this](ChipId chip) {
    const auto sharing = std::ranges::count_if(
        lanes_, [chip](const OpenLane& open) { return open.lane->chip() == chip; });
    return static_cast<uint32_t>(sharing) * BlockRequest::kSharedChip +
           (space_.steering.is_hot(chip) ? BlockRequest::kHotChip : 0) +
           (policy_.may_use(chip) ? 0 : BlockRequest::kWrongChip);
  };
  BlockRequest request{.long_lived = policy_.long_lived, .chip_cost = chip_cost};
  ++opening_;
  ++blocks_taken_;
  const Result<BlockId> block = co_await space_.allocator.allocate(std::move(request));
  --opening_;
  if (block) {
    const auto lane = std::make_shared<Lane>(space_.flash, *block, progress_);
    // No file's bytes may lie where a mount looks for anchors.
    if (is_anchor_candidate(space_.geometry, *block)) lane->pad_to(space_.geometry.page_bytes);
    lanes_.push_back({lane});
  } else {
    failure_ = block.error();
  }
  progress_.notify_all();
}

size_t Head::close_lanes_idle_since(Nanos time) {
  return close_lanes_if(
      [time](const Lane& lane) { return lane.queued_bytes() == 0 && lane.last_active() <= time; });
}

void Head::close_endangered_lanes() {
  close_lanes_if([this](const Lane& lane) {
    return !succeeded(lane.status()) || space_.blocks[lane.block()].needs_rescue();
  });
}

void Head::close_misplaced_lanes() {
  close_lanes_if([this](const Lane& lane) { return !policy_.may_use(lane.chip()); });
}

size_t Head::close_lanes_if(const std::function<bool(const Lane&)>& condition) {
  return std::erase_if(lanes_, [&](const OpenLane& open) {
    if (!condition(*open.lane)) return false;
    lane_changes_.spawn(close_lane(open.lane));
    return true;
  });
}

Task<> Head::close_lane(std::shared_ptr<Lane> lane) {
  ++closing_;
  lane->secure();
  co_await lane->drained();
  if (!succeeded(lane->status()) && lane->status() != FlashStatus::device_failed) {
    space_.allocator.report_bad(lane->block());
  }
  co_await space_.flash.close(lane->block());
  space_.blocks.set_role(lane->block(), Role::closed);
  --closing_;
  progress_.notify_all();
}

void Head::watch_exposed_lanes() {
  if (pad_timer_.armed()) return;
  if (std::ranges::any_of(lanes_, [](const OpenLane& open) { return open.lane->exposed(); })) {
    pad_timer_.arm(space_.loop.now() + kPadCheckInterval);
  }
}

// Pads the exposed lanes when the burst of writes is over, or when one is passed by for too long.
void Head::pad_neglected_lanes() {
  const bool burst_over =
      queue_.crowd() == 0 && std::ranges::all_of(lanes_, [](const OpenLane& open) {
        return open.lane->queued_bytes() == 0;
      });
  for (const OpenLane& open : lanes_) {
    if (burst_over || space_.loop.now() - open.lane->last_active() >= kLongestExposure) {
      open.lane->secure();
    }
  }
  watch_exposed_lanes();
}

}  // namespace barefs::fs
