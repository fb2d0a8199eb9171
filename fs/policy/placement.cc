#include "fs/policy/placement.h"

#include <algorithm>

#include "fs/format/extent.h"

namespace barefs::fs {
namespace {

constexpr uint32_t kLanesForAnyLoad = 8;  // One for each bus of a board.

}  // namespace

uint32_t stripe_width(const Topology& topology, uint32_t dies, uint32_t spare_blocks) {
  if (topology.layout.one_data_lane) return 1;
  const Geometry& geometry = topology.geometry;
  // Open blocks are half empty on average, and that room is lost to the cleaner. At one lane for
  // ten spare blocks, a write point at full width holds back a twentieth of its room.
  // At twice that width, `uniform` is 2.4 times as fast but programs a third more.
  uint32_t width = std::min({dies, geometry.tags, spare_blocks / 10});
  if (geometry.open_block_limit != 0) {
    constexpr uint32_t kOtherOpenBlocks = 6;  // Two each for anchors, the journal and the index.
    constexpr uint32_t kWritePoints = 3;      // Such a device has no write point for brief data.
    width = std::min(width, (geometry.open_block_limit - kOtherOpenBlocks) / kWritePoints);
  }
  // A page that holds several units needs one lane for whole pages and one for the rest.
  return std::max(width, geometry.page_bytes > kUnitBytes ? 2U : 1U);
}

// While half of the blocks are free, the room that lanes hold back costs nothing. After that most
// open only for a backlog, and none that would bring writers close to their floor.
// With every lane always open, `database` programs 10% more.
uint32_t lanes_wanted(uint32_t width, uint64_t backlog_bytes, const BlockBudget& budget,
                      const Layout& layout) {
  if (budget.free > budget.total / 2) return width;
  if (budget.headroom(Claim::user) <= layout.journal_batch / 2)
    return std::min(width, kLanesForAnyLoad);
  const auto for_backlog = static_cast<uint32_t>(backlog_bytes / kBurstBytes);
  return std::min(width, std::max({kLanesForAnyLoad, width / 4, for_backlog}));
}

// stripe_width() gives each write point a tenth of the spare blocks, which is what a lasting load
// can afford. But a burst finds the blocks that the cleaner has freed while idle, and may open a
// lane for every four spare blocks out of those. Under a lasting load so many are seldom free; if
// it widened too, `uniform` would be a tenth faster but program a tenth more. A stripe is never
// wider than on an empty volume, where it fits into the over-provisioning: a file that is rewritten
// in order frees no block until a whole stripe of it is done.
uint32_t lanes_for_burst(const Topology& topology, uint32_t dies, uint64_t backlog_bytes,
                         const BlockBudget& budget) {
  if (budget.open >= budget.spare * 3 / 10) return 0;
  if (budget.headroom(Claim::user) <= stripe_width(topology, dies, budget.spare) / 2) return 0;
  return std::min(stripe_width(topology, dies, std::min(budget.total, budget.spare * 10 / 4)),
                  static_cast<uint32_t>(backlog_bytes / kBurstBytes));
}

// Lanes stay open after the backlog that opened them, so each stream would come to hold a full
// stripe. Together they gain little from more lanes than there are dies: without a bound, `zipf`
// keeps up to 156 blocks open on 64 dies, and programs about 5% more. But a stream that has slowed
// down takes seconds to fill its lanes, so a busy one gets its share without waiting for that. If
// it waited, `large-zipf` would run at 60% of the speed.
uint32_t lanes_beside_others(uint32_t dies, double share, const BlockBudget& budget) {
  const uint32_t for_all = dies + dies / 4;
  if (budget.free > budget.total / 2 || budget.open < for_all) return UINT32_MAX;
  return std::max(kLanesForAnyLoad, static_cast<uint32_t>(share * for_all));
}

// Two bursts keep a chip busy while the loop queues the next. But a new lane fills its queue with
// one run of a file, and read-ahead must span a run on every chip, so wide stripes queue less.
// Without that, four boards read a new file only 3.2 times as fast as one
// (tests/array/scaling_test.cc).
uint32_t deepest_queue_bytes(uint32_t width) {
  constexpr uint32_t kLongestStripeBytes = 6 * kMiB;  // Read-ahead reaches 8 MiB by default.
  return std::clamp(kLongestStripeBytes / width, kBurstBytes, 2 * kBurstBytes);
}

// The two penalties only rank: each is above the load of any chip whose lane still takes writes.
// Without the one for syncs, a sync of `syncs-in-bulk` takes 8% longer.
uint32_t lane_cost(const LaneFigures& lane) {
  constexpr uint32_t kHotChipCost = 500;
  constexpr uint32_t kSyncChipCost = 1000;
  if (lane.is_in_turn) return 0;  // Until the other lanes catch up, nothing of the turn is safe.
  const uint32_t busy = kIdleLaneCost + lane.chip_load;
  if (lane.chip_serves_syncs) return busy + kSyncChipCost;
  if (lane.chip_is_hot) return busy + kHotChipCost;
  return lane.is_exposed && lane.queued_bytes < kBurstBytes ? 0 : busy;
}

// A kind never loses its last lane. It loses others while it has more, or while it rests.
// If no lane changes its kind, `large-syncs` takes 70% longer.
bool may_take_over_lane(uint32_t mine, uint32_t theirs, uint64_t writes_since_theirs) {
  // An unaligned extent is three writes, of which one is whole pages. After eight, neither kind is
  // merely between two extents.
  constexpr uint64_t kRestingAfterWrites = 8;
  return theirs >= 2 && (theirs > mine + 1 || writes_since_theirs >= kRestingAfterWrites);
}

// Each lane may have had its burst of this turn, and on MLC the end of the last turn needs it.
uint64_t bytes_in_open_rows(const Topology& topology) {
  return uint64_t{topology.layout.data_write_points} * topology.groups.parity() * 2 * kBurstBytes;
}

// The shortest lane holds up the parity, so it is next. But whole pages keep to the lanes that end
// on a page, and odd sizes to the others, unless that would leave a lane two pages behind. What a
// lane is behind becomes padding when the burst ends, so in small blocks it must be less.
uint32_t cost_in_group(Packing packing, uint32_t lane_end, const Geometry& geometry) {
  const bool suits = packing.page_aligned == (lane_end % geometry.page_bytes == 0);
  return lane_end + (suits ? 0 : std::min(2 * geometry.page_bytes, geometry.block_bytes() / 32));
}

// Each volley ends with padding on every lane, unless its own pages secure each other. At a pairing
// distance of 6 that would program a fifth more.
bool suits_volleys(const Topology& topology) {
  const Geometry& geometry = topology.geometry;
  const uint32_t burst_pages = divide_up(kBurstBytes, geometry.page_bytes);
  return !topology.groups.has_parity() && !topology.layout.one_data_lane &&
         geometry.pages_to_secure(CellMode::native, burst_pages) == burst_pages;
}

// A stream that still used a lane would have come back within the time of ten slow programs. But
// padding a parity group can cost many times what waits in it, so there writers get more time: the
// write buffer passes a steady writer's extents on at least every 60 ms, or else keeps them until
// the commit timer. Whoever waits for a write has it padded at once.
Nanos longest_exposure(bool has_parity, Claim claim) {
  using namespace std::chrono_literals;
  return has_parity && claim == Claim::user ? 100ms : 20ms;
}

uint32_t start_in_lane(Packing packing, uint32_t lane_end, uint64_t size, uint32_t page_bytes) {
  const uint32_t aligned = round_up(lane_end, page_bytes);
  const bool saves_a_page = lane_end % page_bytes + size > round_up(size, page_bytes);
  const bool is_cheap = saves_a_page && aligned - lane_end <= packing.most_padding;
  return packing.page_aligned || is_cheap ? aligned : lane_end;
}

// Padding looks like garbage, so a cleaner that wrote it again would pick the same data for ever.
// It mounts up only where whole pages and odd sizes share a lane. The cleaner takes no victim with
// less than a 64th of garbage, so that much padding is harmless.
bool cleaner_may_align(const Topology& topology, uint32_t padding_bytes) {
  const Geometry& geometry = topology.geometry;
  const bool shares_lanes = geometry.page_bytes <= kUnitBytes || topology.layout.one_data_lane ||
                            topology.groups.has_parity();
  return !shares_lanes || padding_bytes < geometry.block_bytes() / 64;
}

// The costs are in erases of extra wear that are worth avoiding the thing. Sharing a chip is worth
// a little more than the 12 erases by which the wear of blocks may differ anyway. The others only
// rank.
// A chip with a burst of programs queued has another stream's lane, which counts nearly as much.
// Without that, `large-zipf` is 6% slower.
// Without the queued erases, `aged-syncs` is 7% slower. Without the cost for syncs, the first sync
// after a mount takes up to twice as long on the simulator's `fast_sync` devices.
uint64_t chip_cost(const ChipFigures& chip) {
  constexpr uint64_t kSharedChipCost = 16;
  return chip.own_blocks * (chip.is_for_busy_group ? 6 : 1) * kSharedChipCost + chip.queued_erases +
         std::min(chip.queued_programs, 6U) * 2 + (chip.serves_syncs ? 4 * kSharedChipCost : 0) +
         (chip.is_hot ? 1'000 : 0) + chip.neighbours * 8 * kSharedChipCost +
         (chip.is_short_of_blocks ? 5'000 : 0) + (chip.is_on_short_side ? 10'000 : 0) +
         (chip.is_forbidden ? 100'000 : 0);
}

}  // namespace barefs::fs
