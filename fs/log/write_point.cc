#include "fs/log/write_point.h"

#include <algorithm>
#include <array>

#include "base/try.h"
#include "fs/format/anchor.h"
#include "fs/format/extent.h"

namespace barefs::fs {
namespace {

using namespace std::chrono_literals;

// An exposed lane is looked at about once for each fast program. It is padded at the latest after
// the time of ten slow ones, by which a stream that still used it would have come back.
constexpr Nanos kPadCheckInterval = 500us;
constexpr Nanos kLongestExposure = 20ms;

}  // namespace

WritePoint::WritePoint(FlashQueue& flash, const Topology& topology, BlockTable& blocks,
                       Allocator& allocator, Health& health, const AvoidedChips& avoided,
                       Stream stream)
    : flash_(flash),
      topology_(topology),
      blocks_(blocks),
      allocator_(allocator),
      health_(health),
      avoided_(avoided),
      stream_(stream),
      progress_(flash_.loop()),
      queue_(flash_.loop()),
      pad_timer_(flash_.loop(), [this] { pad_neglected_lanes(); }),
      lane_changes_(flash_.loop()) {}

Task<Result<std::vector<Placement>>> WritePoint::write(std::vector<Record> records,
                                                       Batch::Member member, Claim claim) {
  uint64_t bytes = 0;
  for (const Record& record : records) bytes += record.data.size();
  backlog_bytes_ += bytes;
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
    for (const Piece& piece : pieces) member->add_lane(piece.lane);
    member.reset();
  }

  std::vector<Placement> placements;
  placements.reserve(pieces.size());
  for (Piece& piece : pieces) {
    Placement& placed = piece.placement;
    const bool secured = co_await piece.lane->secured(placed.at.offset + placed.size);
    if (secured) {
      placements.push_back(std::move(placed));
      continue;
    }
    if (piece.lane->status() == FlashStatus::device_failed) {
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
  // With one kind of lane, `odd-sizes` programs 9% more.
  const bool sorted_by_use = topology_.geometry.page_bytes > kUnitBytes;
  std::vector<Piece> pieces;
  pieces.reserve(records.size());
  for (size_t index = 0; index < records.size(); ++index) {
    const Buffer& data = records[index].data;
    const Packing packing = records[index].packing;
    const Use use = packing.page_aligned && sorted_by_use ? Use::aligned : Use::packed;
    for (uint32_t offset = 0; offset < data.size();) {
      CO_TRY_ASSIGN(OpenLane * open, co_await lane_for(use, claim, records.size() - index - 1));
      if (open == nullptr) {  // The cleaner may need this write point to make the room.
        lock.reset();
        watch_exposed_lanes();
        while (!allocator_.budget().admits(claim)) co_await allocator_.budget_changed().wait();
        lock = co_await queue_.lock();
        continue;
      }
      open->use = use;
      open->last_write = ++writes_;
      last_used_ = static_cast<size_t>(open - lanes_.data());
      const Lane* used = open->lane.get();
      Packing granted = packing;
      if (claim == Claim::cleaner && !cleaner_may_align(topology_, open->padding_bytes))
        granted.page_aligned = false;
      std::optional<Piece> piece = append(*open, data.slice(offset, data.size() - offset), granted);
      if (!piece || used->room() == 0)
        close_lanes_if([used](const Lane& lane) { return &lane == used; });
      if (!piece) continue;
      piece->placement.record = index;
      piece->placement.offset = offset;
      offset += piece->placement.size;
      pieces.push_back(std::move(*piece));
    }
    if (stream_ == Stream::fresh) widen_stripe(data.size(), claim);
  }
  watch_exposed_lanes();
  co_return pieces;
}

// Appends as much of the data as the lane has room for, if any.
std::optional<WritePoint::Piece> WritePoint::append(OpenLane& open, const Buffer& data,
                                                    Packing packing) {
  Lane& lane = *open.lane;
  const uint32_t start =
      start_in_lane(packing, lane.end(), data.size(), topology_.geometry.page_bytes);
  const uint32_t room = topology_.geometry.block_bytes() - start;
  auto size = static_cast<uint32_t>(data.size());
  if (size > room) size = packing.split_bytes == 0 ? 0 : room - room % packing.split_bytes;
  if (size == 0) return {};
  open.padding_bytes += start - lane.end();
  lane.pad_to(start);
  lane.append(data.slice(0, size));
  return Piece{open.lane,
               {.size = size,
                .at = {lane.block(), CellMode::native, start},
                .pin = blocks_.pin(lane.block())}};
}

// Null if the write has to wait for the cleaner.
Task<Result<WritePoint::OpenLane*>> WritePoint::lane_for(Use use, Claim claim,
                                                         size_t records_to_follow) {
  if (OpenLane* open = lane_in_burst(use)) co_return open;
  while (true) {
    const bool has_own_lane = !lanes_.empty() && !topology_.layout.one_data_lane;
    if (claim == Claim::user && !has_own_lane && !allocator_.budget().admits(claim))
      co_return nullptr;

    Choice choice = choose(use, may_convert_to(use));
    const size_t waiting = queue_.contenders() + records_to_follow;
    while (choice.cost > kIdleLaneCost && opening_ < waiting && may_open(claim)) {
      lane_changes_.spawn(open_lane());
    }
    if (choice.open == nullptr && opening_ == 0) choice = choose(use, true);
    if (choice.open != nullptr && is_endangered(*choice.open->lane)) {
      close_endangered_lanes();
      continue;
    }
    if (choice.open != nullptr &&
        choice.open->lane->queued_bytes() < deepest_queue_bytes(width())) {
      co_return choice.open;
    }
    if (failure_ && lanes_.empty() && opening_ == 0) co_return fail(*failure_);
    co_await progress_.wait();
  }
}

// The lane of the last write, if none can be better, which saves looking at the others.
WritePoint::OpenLane* WritePoint::lane_in_burst(Use use) {
  if (last_used_ >= lanes_.size() || topology_.layout.one_data_lane) return nullptr;
  OpenLane& open = lanes_[last_used_];
  const bool is_best = open.use == use && cost_of(*open.lane) == 0 && !is_endangered(*open.lane);
  return is_best ? &open : nullptr;
}

WritePoint::Choice WritePoint::choose(Use use, bool allow_conversion) {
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

uint32_t WritePoint::cost_of(const Lane& lane) const {
  return lane_cost({.chip_load = flash_.load(lane.block()),
                    .queued_bytes = lane.queued_bytes(),
                    .is_exposed = lane.exposed(),
                    .chip_serves_syncs = flash_.serves_syncs(lane.block()),
                    .chip_is_hot = avoided_.is_hot(lane.chip())});
}

bool WritePoint::is_endangered(const Lane& lane) const {
  return !succeeded(lane.status()) || blocks_[lane.block()].needs_rescue();
}

bool WritePoint::may_convert_to(Use use) const {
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
  const size_t open = lanes_.size() + opening_;
  const size_t counted = open + (topology_.geometry.open_block_limit != 0 ? closing_ : 0);
  const BlockBudget budget = allocator_.budget();
  uint32_t wanted = lanes_wanted(width(), backlog_bytes_, budget, topology_.layout);
  if (!holds_index()) {
    wanted = std::max(wanted, lanes_for_bulk(topology_, allocator_.dies(), backlog_bytes_, budget));
    wanted = std::min(wanted, lanes_beside_others(allocator_.dies(), budget));
  }
  if (failure_ || counted >= wanted) return false;
  // The cleaner gives back more than it takes, so its first lane is never refused.
  return open == 0 || budget.has_room(claim);
}

void WritePoint::widen_stripe(size_t written_bytes, Claim claim) {
  bytes_since_widening_ += written_bytes;
  if (bytes_since_widening_ < kBytesPerNewLane) return;
  bytes_since_widening_ = 0;
  if (!lanes_.empty() && may_open(claim)) lane_changes_.spawn(open_lane());
}

Task<> WritePoint::open_lane() {
  const auto figures_of = [this](ChipId chip) {
    const auto sharing = std::ranges::count_if(
        lanes_, [chip](const OpenLane& open) { return open.lane->chip() == chip; });
    return ChipFigures{.own_blocks = static_cast<uint32_t>(sharing),
                       .is_hot = avoided_.is_hot(chip),
                       .is_forbidden = !may_use(chip)};
  };
  BlockRequest request{.long_lived = stream_ == Stream::cold, .figures_of = figures_of};
  ++opening_;
  ++blocks_taken_;
  const Result<BlockId> block = co_await allocator_.allocate(std::move(request));
  --opening_;
  if (block) {
    const auto lane = std::make_shared<Lane>(flash_, *block, progress_);
    // No file's bytes may lie where a mount looks for anchors.
    if (is_anchor_candidate(topology_.geometry, *block))
      lane->pad_to(topology_.geometry.page_bytes);
    lanes_.push_back({lane});
  } else {
    failure_ = block.error();
  }
  progress_.notify_all();
}

size_t WritePoint::close_lanes_idle_since(Nanos time) {
  return close_lanes_if(
      [time](const Lane& lane) { return lane.queued_bytes() == 0 && lane.last_active() <= time; });
}

void WritePoint::close_endangered_lanes() {
  close_lanes_if([this](const Lane& lane) { return is_endangered(lane); });
}

void WritePoint::close_misplaced_lanes() {
  close_lanes_if([this](const Lane& lane) { return !may_use(lane.chip()); });
}

size_t WritePoint::close_lanes_if(const std::function<bool(const Lane&)>& condition) {
  return std::erase_if(lanes_, [&](const OpenLane& open) {
    if (!condition(*open.lane)) return false;
    lane_changes_.spawn(close_lane(open.lane));
    return true;
  });
}

Task<> WritePoint::close_lane(std::shared_ptr<Lane> lane) {
  ++closing_;
  lane->secure();
  co_await lane->drained();
  if (!succeeded(lane->status()) && lane->status() != FlashStatus::device_failed) {
    allocator_.report_bad(lane->block());
  }
  co_await flash_.close(lane->block());
  blocks_.set_role(lane->block(), Role::closed);
  --closing_;
  progress_.notify_all();
}

void WritePoint::watch_exposed_lanes() {
  if (pad_timer_.armed()) return;
  if (std::ranges::any_of(lanes_, [](const OpenLane& open) { return open.lane->exposed(); })) {
    pad_timer_.arm(flash_.loop().now() + kPadCheckInterval);
  }
}

// Pads the exposed lanes when the burst of writes is over, or when one is passed by for too long.
void WritePoint::pad_neglected_lanes() {
  const bool burst_over =
      queue_.contenders() == 0 && std::ranges::all_of(lanes_, [](const OpenLane& open) {
        return open.lane->queued_bytes() == 0;
      });
  for (const OpenLane& open : lanes_) {
    if (burst_over || flash_.loop().now() - open.lane->last_active() >= kLongestExposure) {
      open.lane->secure();
    }
  }
  watch_exposed_lanes();
}

}  // namespace barefs::fs
