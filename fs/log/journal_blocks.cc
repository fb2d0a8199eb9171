#include "fs/log/journal_blocks.h"

#include <algorithm>
#include <array>

#include "base/try.h"
#include "fs/format/extent.h"
#include "fs/format/frame.h"

namespace barefs::fs {

void JournalBlocks::Snapshot::trim(std::vector<JournalBlock>& listed) const {
  std::erase_if(listed, [this](const JournalBlock& entry) {
    return std::ranges::count(filled, entry.block) > 0;
  });
  for (JournalBlock& entry : listed) {
    const auto then = std::ranges::find(open, entry.block, &JournalBlock::block);
    if (then != open.end()) entry = *then;
  }
}

JournalBlocks::JournalBlocks(FlashQueue& flash, const Topology& topology, BlockTable& table,
                             Allocator& allocator, Health& health, AnchorLog& anchors)
    : flash_(flash),
      topology_(topology),
      table_(table),
      allocator_(allocator),
      health_(health),
      anchors_(anchors),
      lane_free_(flash.loop()),
      block_filled_(flash.loop()),
      mode_(topology_.geometry.fastest_mode()),
      changes_(flash.loop()) {}

void JournalBlocks::adopt_listed() {
  for (const JournalBlock& entry : anchors_.current().journal.blocks) {
    if (table_[entry.block].role != Role::free) continue;
    table_.set_role(entry.block, Role::journal);
    filled_.push_back(entry.block);
  }
}

Task<Result<>> JournalBlocks::start() {
  resupply_if_low();
  co_await settle();
  if (failure_) co_return fail(*failure_);
  co_return {};
}

// On paired pages a lane is often busy with an upper page, or has the wrong kind of page next, so
// every open block serves as a lane. A block counts against a device's limit once it is programmed.
bool JournalBlocks::uses_every_open_block() const {
  return journal_has_paired_pages(topology_.geometry) && topology_.geometry.open_block_limit == 0;
}

JournalLanes JournalBlocks::oldest_lanes(size_t most) {
  JournalLanes lanes;
  for (JournalLane& lane : open_) {
    if (lanes.size() < most) lanes.push_back(&lane);
  }
  return lanes;
}

JournalLanes JournalBlocks::lanes() {
  return oldest_lanes(uses_every_open_block() ? open_.size() : topology_.layout.journal_lanes);
}

JournalLanes JournalBlocks::lanes_for_recaps() {
  const size_t allowed = topology_.layout.one_journal_block ? 1 : 2;
  return oldest_lanes(topology_.geometry.open_block_limit == 0 ? open_.size() : allowed);
}

bool JournalBlocks::open_lane_apart_from(BlockId other) {
  if (failure_ || topology_.layout.one_journal_block) return false;
  if (changes_.running() > 0) return true;
  const Side side = topology_.domains.has_sides() ? 1 - topology_.domains.side_of(other) : 0;
  const bool is_at_limit = topology_.geometry.open_block_limit != 0 && open_.size() >= 2;
  if (is_at_limit || open_.size() >= kMostLanes || listed() >= kMaxJournalBlocks ||
      allocator_.free_blocks_on(side) == 0 || !allocator_.budget().has_room_for_recap()) {
    return false;
  }
  side_demanded_ = side;
  demand_lane();
  return true;
}

// How many blocks the journal keeps open beyond its share of the working set, which must not grow.
uint32_t JournalBlocks::borrowed_blocks() const {
  // At a pairing distance of 1, a lane waits for the safe copy of its lower page and then programs
  // its own upper page. That is two slow programs for each sync, as long as nine fast ones.
  constexpr uint32_t kLanesForAStreamOfSyncs = 10;
  // The cleaner works harder for each block that it must do without, so it lends this share at
  // most.
  constexpr uint32_t kSpareBlocksPerLoan = 8;

  const Geometry& geometry = topology_.geometry;
  if (!uses_every_open_block()) return 0;
  const uint32_t own = topology_.layout.journal_lanes;
  const uint32_t useful = std::max(own, std::min(kLanesForAStreamOfSyncs, geometry.chip_count()));
  return std::min(useful - own, allocator_.budget().spare / kSpareBlocksPerLoan);
}

uint32_t JournalBlocks::blocks_wanted_open() const {
  return topology_.layout.journal_lanes + topology_.layout.journal_batch + borrowed_blocks();
}

bool JournalBlocks::is_last_on_its_side(const JournalLane& lane) const {
  const auto shares_side = [&](const JournalLane& other) {
    return topology_.domains.side_of(other.chip) == topology_.domains.side_of(lane.chip);
  };
  return std::ranges::count_if(open_, shares_side) == 1;
}

// On paired pages any page will take a part of a frame. Elsewhere a frame is one piece.
uint32_t JournalBlocks::least_useful_room() const {
  if (journal_has_paired_pages(topology_.geometry)) return topology_.geometry.page_bytes;
  return Frame::kHeaderBytes + Frame::kIntentBytes + kUnitBytes;
}

// Ties go to the oldest lane, so that a lone writer keeps few chips clear of other work.
JournalLanes JournalBlocks::idle_lanes() {
  const JournalLanes all = lanes();
  const auto cost_of = [this](const JournalLane* lane) {
    return 2 * flash_.load(lane->chip) + (flash_.serves_syncs(lane->chip) ? 0 : 1);
  };
  absl::InlinedVector<std::pair<uint32_t, size_t>, kMostLanes> ranked;
  for (size_t age = 0; age < all.size(); ++age) {
    const auto occupies_chip = [chip = all[age]->chip](const JournalLane* other) {
      return other->busy && other->chip == chip;
    };
    if (std::ranges::none_of(all, occupies_chip)) ranked.emplace_back(cost_of(all[age]), age);
  }
  std::ranges::sort(ranked);
  JournalLanes idle;
  for (const auto& [cost, age] : ranked) idle.push_back(all[age]);
  return idle;
}

uint32_t JournalBlocks::room_in(const JournalLane& lane) const {
  return (topology_.geometry.usable_pages(mode_) - lane.next_page) * topology_.geometry.page_bytes;
}

Task<bool> JournalBlocks::program(JournalLane& lane, Buffer pages) {
  const PageRun run{lane.block, mode_, lane.next_page};
  lane.next_page += static_cast<uint32_t>(pages.size() / topology_.geometry.page_bytes);
  used_bytes_ += pages.size();
  while (!lane.exposed.empty() && lane.exposed.front().upper_page < lane.next_page) {
    lane.exposed.pop_front();
  }

  ++programs_;
  lane.busy = true;
  FlashOutcome outcome = co_await flash_.program(run, pages, Priority::urgent, Cause::journal);
  lane.busy = false;
  if (!outcome.ok() && outcome.status != FlashStatus::device_failed) {
    allocator_.report_bad(lane.block);
  }
  const bool must_repay = open_.size() > blocks_wanted_open() && !is_last_on_its_side(lane);
  if (table_[lane.block].needs_rescue() || room_in(lane) < least_useful_room() || must_repay) {
    close(lane);
  }
  lane_free_.notify_all();

  if (outcome.ok()) {
    const FlashOutcome flushed = co_await flash_.barrier();
    if (!flushed.ok()) outcome.status = FlashStatus::device_failed;
    lane_free_.notify_all();
  }
  if (outcome.status == FlashStatus::device_failed) {
    std::ignore = health_.report_device_failure();
  }
  --programs_;
  co_return outcome.ok();
}

void JournalBlocks::close(JournalLane& lane) { changes_.spawn(finish_closing(lane)); }

void JournalBlocks::close_endangered_lanes() {
  for (auto next = open_.begin(); next != open_.end();) {
    JournalLane& lane = *next++;  // Closing may take it off the list at once.
    if (!lane.busy && table_[lane.block].needs_rescue()) close(lane);
  }
}

Task<> JournalBlocks::finish_closing(JournalLane& lane) {
  lane.busy = true;
  const BlockId block = lane.block;
  co_await flash_.close(block);
  filled_.push_back(block);
  open_.remove_if([block](const JournalLane& open) { return open.block == block; });
  resupply_if_low();
  lane_free_.notify_all();
  block_filled_.notify_all();
}

void JournalBlocks::demand_lane() {
  if (changes_.running() == 0 && !failure_) changes_.spawn(resupply(true));
}

void JournalBlocks::resupply_if_low() {
  const bool is_low = open_.size() <= topology_.layout.journal_lanes + borrowed_blocks();
  if (is_low && !resupplying_ && !failure_) changes_.spawn(resupply(false));
}

Task<> JournalBlocks::resupply(bool demanded) {
  resupplying_ = true;
  do {
    if (const Result<> added = co_await add_batch(demanded); !added) failure_ = added.error();
    demanded = false;
  } while (open_.empty() && !failure_);
  resupplying_ = false;
  lane_free_.notify_all();
}

// Half as much again is allowed for recaps, and for the ends of blocks that no frame fits into.
bool JournalBlocks::has_room_for(uint64_t frame_bytes) const {
  return allocator_.budget().has_room_for_sync(3 * frame_bytes / 2 /
                                               journal_block_bytes(topology_.geometry));
}

Task<Result<>> JournalBlocks::add_batch(bool demanded) {
  const size_t wanted = std::max<size_t>(blocks_wanted_open(), open_.size() + 1) - open_.size();
  while (listed() + wanted > kMaxJournalBlocks) {
    CO_TRY(health_.check_writable());
    Signal may_be_shorter(flash_.loop(), {&anchors_.published(), &health_.turned_read_only()});
    co_await may_be_shorter.wait();
  }

  // The blocks go to the two sides in turn, so that each frame has a place for its recap.
  const FailureDomains& domains = topology_.domains;
  std::array<size_t, 2> on_side{};
  for (const JournalLane& lane : open_) ++on_side.at(domains.side_of(lane.chip));
  const size_t own_share = topology_.layout.journal_lanes + topology_.layout.journal_batch;
  std::vector<Task<Result<BlockId>>> erases;
  while (erases.size() < wanted &&
         ((erases.empty() && (demanded || open_.empty())) ||
          allocator_.budget().has_room_for_journal(open_.size() + erases.size() >= own_share))) {
    std::optional<Side> side = std::exchange(side_demanded_, std::nullopt);
    if (!side) side = on_side[0] <= on_side[1] ? 0 : 1;
    ++on_side.at(*side);
    const auto figures_of = [this, &domains, side = *side](ChipId chip) {
      const auto sharing = std::ranges::count(open_, chip, &JournalLane::chip);
      return ChipFigures{.own_blocks = static_cast<uint32_t>(sharing),
                         .is_forbidden = !domains.is_on(side, chip)};
    };
    erases.push_back(allocator_.allocate(
        {.role = Role::journal, .mode = mode_, .cause = Cause::journal, .figures_of = figures_of}));
  }
  if (erases.empty()) co_return {};

  std::vector<BlockId> batch;
  for (const auto& erase : erases) {
    CO_TRY_ASSIGN(const BlockId block, co_await erase);
    batch.push_back(block);
  }
  CO_TRY(co_await anchors_.publish([&batch](Anchor& anchor) {
    for (const BlockId block : batch) anchor.journal.blocks.push_back({block, 0});
  }));
  for (const BlockId block : batch) open_.push_back({block, topology_.geometry.chip_of(block)});
  co_return {};
}

JournalBlocks::Snapshot JournalBlocks::snapshot() const {
  Snapshot now{.filled = filled_, .used_bytes = used_bytes_};
  for (const JournalLane& open : open_) now.open.push_back({open.block, open.next_page});
  return now;
}

void JournalBlocks::release(const Snapshot& snapshot) {
  used_bytes_ -= snapshot.used_bytes;
  for (const BlockId block : snapshot.filled) {
    std::erase(filled_, block);
    allocator_.release_or_close(block);
  }
}

}  // namespace barefs::fs
