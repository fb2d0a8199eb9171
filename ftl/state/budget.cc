#include "ftl/state/budget.h"

#include <algorithm>

#include "ftl/format/records.h"

namespace barefs::ftl {
namespace {

// Seven tenths of `blocks` go to the host and the cleaner, more to whichever writes more.
std::array<uint32_t, 3> lanes_within(const Geometry& geometry, bool slc_buffer, uint32_t blocks,
                                     double cleaner_share) {
  const uint32_t chips = geometry.chip_count();
  const uint32_t limit = geometry.open_block_limit == 0 ? UINT32_MAX : geometry.open_block_limit;
  const uint32_t sync =
      slc_buffer ? std::max(1U, std::min({blocks / 10, chips / 4, limit / 8})) : 0;
  const uint32_t shared = std::max(2U, std::min({blocks * 7 / 10, 2 * chips, limit - sync}));
  const auto by_share = static_cast<uint32_t>(shared * std::clamp(cleaner_share, 0.2, 0.7));
  const uint32_t host = std::min(chips, shared - std::clamp(by_share, 1U, chips));
  return {host, sync, std::min(chips, shared - host)};
}

}  // namespace

Budget budget_for(const Geometry& geometry, const Layout& layout, bool slc_buffer, Demand demand) {
  // Two and a half blocks a chip let the host write to every chip, and four the cleaner too.
  const uint32_t chips = geometry.chip_count();
  const uint32_t most = std::clamp(geometry.block_count() / 26, chips * 5 / 2, chips * 4);
  const uint32_t wanted = std::min(demand.spare_blocks / 3, most);

  Budget budget{.lanes = lanes_within(geometry, slc_buffer, wanted, demand.cleaner_share)};
  const uint32_t open = budget.lanes[0] + budget.lanes[1] + budget.lanes[2];

  // Recovery first rewrites the last pages of each block that was open, and its journal records.
  const BlockLayout& block = layout.native();
  const uint32_t rewritten =
      block.longest_exposure() + block.chunk() + divide_up(block.slots(), kJournalEntries);
  budget.recovery_floor = 2 + divide_up(open * rewritten, block.data_slots());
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
