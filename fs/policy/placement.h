// Where writes go: how wide a stripe is, which block is opened, which open block takes a write, and
// where in that block the write begins. These rules decide only speed and write amplification; any
// answer that they give is safe.
//
// A *write point* appends one stream of data. It stripes the stream over several open blocks, its
// *lanes*, so that their chips program at the same time.
//
// Names such as `uniform` are scenarios of barefs-tune (tests/tuning/main.cc).
#pragma once

#include <cstdint>

#include "base/units.h"
#include "fs/policy/lifetimes.h"
#include "fs/policy/reserves.h"
#include "fs/policy/topology.h"

namespace barefs::fs {

// How a write may be laid out in its block.
struct Packing {
  bool page_aligned = false;
  uint32_t split_bytes = 0;   // It may be split at multiples of this; 0 keeps it whole.
  uint32_t most_padding = 0;  // That may go before it, if it then lies on fewer pages.
};

// The most lanes that a write point of file data may have. `dies` can each program a page at once.
uint32_t stripe_width(const Topology& topology, uint32_t dies, uint32_t spare_blocks);

// How many of those `width` it should have now, with `backlog_bytes` of writes that are not yet
// safe.
uint32_t lanes_wanted(uint32_t width, uint64_t backlog_bytes, const BlockBudget& budget,
                      const Layout& layout);

// How many it may have even beyond its width, while a burst of writes queues up for it.
uint32_t lanes_for_burst(const Topology& topology, uint32_t dies, uint64_t backlog_bytes,
                         const BlockBudget& budget);

// The most that it may have, given the lanes that all write points have already, and its `share` of
// the recent writes.
uint32_t lanes_beside_others(uint32_t dies, double share, const BlockBudget& budget);

// A file is read in parallel only if it lies on many chips. A slow writer never builds the backlog
// that opens more lanes, so first writes open one more after this many bytes, whatever the load. It
// is the largest read that FUSE sends.
// Without this rule, `slow-writer` is read back at 28% of the speed.
inline constexpr uint64_t kBytesPerNewLane = 256 * kKiB;

// On MLC the end of every burst of writes to a lane must be padded, by up to six pages of 8 KiB. So
// a burst stays on one lane until it has queued as much as that padding could cost. Without that
// rule `database` programs 8% more, though `large-syncs` is answered twice as fast.
inline constexpr uint32_t kBurstBytes = 48 * kKiB;

// A lane with this much queued takes no more: the write waits for whichever lane drains first.
uint32_t deepest_queue_bytes(uint32_t width);

// For a parity group, each figure is the worst of its lanes.
struct LaneFigures {
  uint32_t chip_load = 0;  // As FlashQueue counts it.
  uint32_t queued_bytes = 0;
  bool is_in_turn = false;  // Of a parity group: only some of its lanes have had their burst.
  bool is_exposed = false;  // Its last bytes need more pages behind them, or padding, to be safe.
  bool chip_serves_syncs = false;
  bool chip_is_hot = false;
};

// A write goes to the lane that costs least. Above kIdleLaneCost, another lane is worth opening.
uint32_t lane_cost(const LaneFigures& lane);
inline constexpr uint32_t kIdleLaneCost = 1;

// A lane takes either whole pages or odd sizes, since a mixture would need padding. This says
// whether one kind of write, with `mine` lanes, may take one from the other kind, with `theirs`.
bool may_take_over_lane(uint32_t mine, uint32_t theirs, uint64_t writes_since_theirs);

// No write to a parity group is answered until the rest of its turn has been written, so the write
// buffer must hold this much more, or its writers would wait for padding.
uint64_t bytes_in_open_rows(const Topology& topology);

// Within a parity group, a write goes to the lane that costs least by this.
uint32_t cost_in_group(Packing packing, uint32_t lane_end, const Geometry& geometry);

// A reader that waits for each read is stopped by every program that it meets. If all chips program
// at once and then all rest, it is stopped about once for each program of one chip, and runs freely
// in between. So beside readers the write buffer gathers a *volley* for all lanes, and sends it at
// once. Without that, a read of `reads-in-bulk` takes over twice as long.
bool suits_volleys(const Topology& topology);

// How long lanes may rest with bytes that are not safe, before they are padded.
Nanos longest_exposure(bool has_parity, Claim claim);

// Where a write of `size` bytes begins, in a lane that ends at `lane_end`.
uint32_t start_in_lane(Packing packing, uint32_t lane_end, uint64_t size, uint32_t page_bytes);

// Whether the cleaner may go on aligning its writes, in a block that has this much padding.
bool cleaner_may_align(const Topology& topology, uint32_t padding_bytes);

struct ChipFigures {
  uint32_t own_blocks = 0;  // That the asker has open there, or that are being erased for anyone.
  uint32_t queued_programs = 0;  // The chip's load, in the time of programs.
  uint32_t queued_erases = 0;    // The same, in the time of erases.
  bool serves_syncs = false;
  bool is_hot = false;
  bool is_on_short_side = false;  // Its side needs its free blocks for its copy of the metadata.
  // With parity: a block from its domain leaves the stock of free blocks one group fewer.
  bool is_short_of_blocks = false;
  uint32_t neighbours = 0;         // For a block of a parity group: see count_neighbours().
  bool is_forbidden = false;       // The asker should go there only if no other chip has a block.
  bool is_for_busy_group = false;  // A parity group goes at the pace of its slowest chip.
};

// The allocator opens the block for which this, plus the block's wear in erases, is least.
uint64_t chip_cost(const ChipFigures& chip);

}  // namespace barefs::fs
