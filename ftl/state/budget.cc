#include "ftl/state/budget.h"

#include <algorithm>

#include "ftl/format/records.h"

namespace barefs::ftl {
namespace {

// Shares out the `blocks` that are held back, and returns the lanes of each stream.
//
// The SLC buffer gets a tenth of them, but no more than a quarter of the dies, because bulk writes
// keep off its dies. It also leaves the others most of a device's limit on open blocks. The host
// and the cleaner share seven tenths, and neither can use more than one lane for each die. The last
// two tenths stay free, or on their way to being free, so that a lane which fills can be replaced
// at once.
//
// The cleaner's part follows its share of the recent writes. That share is kept between 0.2 and
// 0.7, so that neither stream is too narrow to speed up when the load changes.
std::array<uint32_t, 3> lanes_within(const Geometry& geometry, bool slc_buffer, uint32_t blocks,
                                     Demand demand) {
  const uint32_t dies = geometry.chip_count() * demand.stripe_per_chip;
  const uint32_t limit = geometry.open_block_limit == 0 ? UINT32_MAX : geometry.open_block_limit;
  const uint32_t sync = slc_buffer ? std::max(1U, std::min({blocks / 10, dies / 4, limit / 8})) : 0;
  const uint32_t shared = std::max(2U, std::min({blocks * 7 / 10, 2 * dies, limit - sync}));
  const auto by_share = static_cast<uint32_t>(shared * std::clamp(demand.cleaner_share, 0.2, 0.7));
  const uint32_t host = std::min(dies, shared - std::clamp(by_share, 1U, dies));
  return {host, sync, std::min(dies, shared - host)};
}

}  // namespace

Budget budget_for(const Geometry& geometry, const Layout& layout, bool slc_buffer, Demand demand) {
  // Two and a half blocks a die let the host write to every die, and four the cleaner too. Between
  // those, a 26th of the flash is 3.85%, which keeps within the 4% that the baseline allows itself
  // (FtlSpeed.OpenAndFreeBlocksHoldBackAtMost4PercentOf8GiB). A block that is held back gathers no
  // garbage, so no more than a third of the spare blocks is wanted.
  const uint32_t dies = geometry.chip_count() * demand.stripe_per_chip;
  const uint32_t most = std::clamp(geometry.block_count() / 26, dies * 5 / 2, dies * 4);
  const uint32_t wanted = std::min(demand.spare_blocks / 3, most);

  Budget budget{.lanes = lanes_within(geometry, slc_buffer, wanted, demand)};
  const uint32_t open = budget.lanes[0] + budget.lanes[1] + budget.lanes[2];

  // Recovery first rewrites the last pages of each block that was open, and its journal records.
  const BlockLayout& block = layout.native();
  const uint32_t rewritten =
      block.longest_exposure() + block.chunk() + divide_up(block.slots(), kJournalEntries);
  budget.recovery_floor = 2 + divide_up(open * rewritten, block.data_slots());
  // The cleaner opens its lanes from the blocks between the two floors, and one commit frees a
  // batch. Both grow with the blocks held back, as the lanes do. Their least values, and the
  // margins of two blocks, are part of least_spare_blocks(), which must never grow.
  // FtlDisk.TheLargestDiskCanBeOverwrittenForEver holds that they are enough.
  budget.host_floor = budget.recovery_floor + std::max(3U, wanted / 16);
  budget.batch = std::max(2U, wanted / 20);
  budget.held_back = std::max(wanted, open + budget.host_floor + budget.batch + 2);
  return budget;
}

uint32_t least_spare_blocks(const Geometry& geometry, const Layout& layout, bool slc_buffer) {
  // A commit costs up to four chunks, which its victims must win back. With two chunks of garbage
  // in the average block, the best has about four.
  const BlockLayout& block = layout.native();
  const uint64_t slack = uint64_t{geometry.block_count()} * 2 * block.chunk() / block.data_slots();
  return budget_for(geometry, layout, slc_buffer, {}).held_back + static_cast<uint32_t>(slack) + 1;
}

}  // namespace barefs::ftl
