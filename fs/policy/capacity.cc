#include "fs/policy/capacity.h"

#include <algorithm>

#include "base/try.h"
#include "base/units.h"
#include "fs/format/extent.h"
#include "fs/policy/group_shape.h"
#include "fs/policy/lifetimes.h"

namespace barefs::fs {
namespace {

// Two anchors, the journal, two copies of the index, and data.
constexpr uint32_t kFewestOpenBlocks = 6;

// With at least this many, every write point has its own lanes.
constexpr uint32_t kAmpleOpenBlocks = 14;

constexpr uint32_t kFewestDataBlocks = 8;
constexpr uint64_t kSmallestBlockBytes = 32 * kKiB;
constexpr uint64_t kSmallestJournalBlockBytes = 16 * kKiB;

// How full the blocks outside the working set may be at the very most.
constexpr uint64_t kLastFillPercent = 94;

// With fewer parity groups than the first, file data has one write point, and with fewer than the
// second it has three. An open group for each then takes under a tenth of the volume.
constexpr uint32_t kGroupsForThreeStreams = 32;
constexpr uint32_t kGroupsForAllStreams = 128;

uint32_t working_blocks_of(const Supply& supply) {
  return Layout::of(supply.geometry, supply.provision.parity).working_blocks;
}

uint64_t fill_percent_of(const Supply& supply) { return 100 - supply.provision.spare_percent; }

// The fewest good blocks that hold `usable` bytes when they are this full.
uint32_t blocks_to_hold(const Supply& supply, uint64_t usable, uint64_t percent) {
  const uint64_t units = divide_up(divide_up(usable, kUnitBytes) * 100, percent);
  uint64_t blocks = divide_up(units * kUnitBytes, supply.geometry.block_bytes());
  if (const uint32_t parity = supply.provision.parity; parity > 0) {
    blocks += divide_up(blocks, parity);
  }
  return static_cast<uint32_t>(
      std::min<uint64_t>(usable == 0 ? 0 : working_blocks_of(supply) + blocks, UINT32_MAX));
}

uint32_t fewest_open_blocks(uint32_t parity) {
  // A recap must have a block of its own, or the loss of one would cost the journal.
  return parity == 0 ? kFewestOpenBlocks : kFewestOpenBlocks + 1 + parity;
}

void add_parity(Layout& layout, const Geometry& geometry, uint32_t parity) {
  const uint32_t group = parity + 1;
  const uint32_t groups = geometry.block_count() / group;
  const uint32_t limit = geometry.open_block_limit;
  layout.one_data_lane =
      groups < kGroupsForThreeStreams || (limit != 0 && limit < kFewestOpenBlocks + 3 * group);
  layout.data_write_points = layout.one_data_lane                          ? 1
                             : limit != 0 || groups < kGroupsForAllStreams ? 3
                                                                           : kFileStreams;
  // When a burst ends, the lanes of a group are padded to the length of the longest, which is ahead
  // by up to an extent. On average that wastes a 32nd of a group, which is half of the least
  // garbage that a full volume has.
  layout.extent_units = std::clamp(geometry.block_bytes() / 16 / kUnitBytes, 1U, 16U);
}

}  // namespace

Layout Layout::of(const Geometry& geometry, uint32_t parity) {
  const uint32_t blocks = geometry.block_count();
  const uint32_t chips = geometry.chip_count();
  const bool limited = geometry.open_block_limit != 0;

  Layout layout;
  // The figures that make up the working set are fixed by existing volumes. Each grows with the
  // device, so that a small one gives up few blocks: the anchors have two blocks in use and two to
  // move to, with one or two more in case some are bad.
  layout.anchor_pool = blocks < 256 ? 5 : 6;
  // Eight lanes take the largest sync of the log at once, a page of 8 KiB each. They occupy at most
  // a quarter of the chips, which leaves the rest to slow programs.
  layout.journal_lanes = limited ? 1 : std::clamp(std::min(chips / 4, blocks / 256), 1U, 8U);
  layout.journal_batch = std::clamp(blocks / 128, 1U, 8U);
  // A recovery waits for a checkpoint, so a large array spares more blocks to write one fast.
  const uint32_t spared = std::max(std::min(blocks / 512, 8U), blocks / 4096);
  layout.index_lanes = limited ? 1 : std::clamp(std::min(chips / 2, spared), 1U, 32U);
  layout.one_journal_block = geometry.open_block_limit == kFewestOpenBlocks;
  layout.one_data_lane = limited && geometry.open_block_limit < kAmpleOpenBlocks;
  layout.data_write_points = layout.one_data_lane ? 1 : limited || blocks < 256 ? 3 : kFileStreams;

  // A compressed extent cannot be split over two blocks, so it must be small beside one.
  layout.extent_units = std::clamp(geometry.block_bytes() / 8 / kUnitBytes, 1U, 16U);
  layout.node_bytes =
      geometry.page_bytes > 4096 && geometry.block_bytes() >= 256 * kKiB ? 8192 : 4096;
  // Four times this is kept free for a checkpoint, which is 3% of the flash at the most.
  layout.checkpoint_bytes = std::max<uint64_t>(geometry.raw_bytes() / 128, geometry.block_bytes());

  if (parity > 0) add_parity(layout, geometry, parity);

  const uint32_t journal = layout.journal_lanes + layout.journal_batch + 2;
  const uint32_t index = 4 * layout.index_lanes + 2;
  const uint32_t data = parity > 0             ? layout.data_write_points * (parity + 1)
                        : layout.one_data_lane ? 1
                                               : 6;
  // Five of the cleaner's eight blocks become groups: four in the floors of reserves.h, and one in
  // its margin above them.
  const uint32_t cleaner = 8 + 5 * parity;
  // Raising this, or lowering kLastFillPercent, can turn existing volumes read-only.
  layout.working_blocks = layout.anchor_pool + journal + index + data + cleaner;
  return layout;
}

bool journal_has_paired_pages(const Geometry& geometry) {
  return geometry.cell_type == CellType::mlc && !geometry.has_slc_mode;
}

uint64_t journal_block_bytes(const Geometry& geometry) {
  if (journal_has_paired_pages(geometry)) return geometry.block_bytes() / 2;
  return uint64_t{geometry.usable_pages(geometry.fastest_mode())} * geometry.page_bytes;
}

Supply Supply::of(const Geometry& geometry, Provision asked,
                  std::span<const uint32_t> good_blocks_by_chip) {
  Supply supply{geometry, asked};
  std::vector<bool> in_use;
  for (const uint32_t good : good_blocks_by_chip) {
    supply.good_blocks += good;
    in_use.push_back(good > 0);
  }
  if (asked.parity == 0) return supply;
  const GroupShape shape(geometry, asked.parity, in_use);
  supply.provision.parity = shape.parity();
  supply.good_blocks -= shape.stock_of(good_blocks_by_chip).stranded;
  return supply;
}

Result<> check_formattable(const Supply& supply) {
  const Geometry& geometry = supply.geometry;
  const uint32_t parity = supply.provision.parity;
  if (geometry.block_bytes() < kSmallestBlockBytes || geometry.pages_per_block < 8 ||
      journal_block_bytes(geometry) < kSmallestJournalBlockBytes) {
    return fail(EINVAL, "erase blocks of {} are too small; barefs needs 8 pages and {} ({} as SLC)",
                format_size(geometry.block_bytes()), format_size(kSmallestBlockBytes),
                format_size(kSmallestJournalBlockBytes));
  }
  // The cleaner pads each lane of a group by a few pages. That must be less than its victim frees.
  constexpr uint32_t kFewestPagesWithParity = 16;
  if (parity > 0 && geometry.pages_per_block < kFewestPagesWithParity) {
    return fail(EINVAL, "parity needs erase blocks of {} pages, and these have {}",
                kFewestPagesWithParity, geometry.pages_per_block);
  }
  if (geometry.open_block_limit != 0 && geometry.open_block_limit < fewest_open_blocks(parity)) {
    return fail(EINVAL, "the device allows {} open blocks, and barefs needs {}",
                geometry.open_block_limit, fewest_open_blocks(parity));
  }
  const uint32_t good = supply.good_blocks;
  const uint32_t needed = working_blocks_of(supply) + std::max(kFewestDataBlocks, 4 * (parity + 1));
  if (good < needed) {
    return fail(ENOSPC,
                "the device is too small: it has {} good blocks of {}, and barefs needs {} ({})",
                good, format_size(geometry.block_bytes()), needed,
                format_size(uint64_t{needed} * geometry.block_bytes()));
  }
  return {};
}

Result<> check_provision(const Geometry& geometry, Provision asked,
                         std::span<const uint32_t> good_blocks_by_chip) {
  TRY(asked.check());
  const auto check = [&](uint32_t parity) -> Result<> {
    const Supply supply = Supply::of(geometry, {parity, asked.spare_percent}, good_blocks_by_chip);
    if (supply.provision.parity == parity) return check_formattable(supply);
    return fail(EINVAL, "a group needs {} chips, and the device has {} that work", parity + 1,
                supply.provision.parity + 1);
  };
  const Result<> fits = check(asked.parity);
  if (fits || asked.parity == 0) return fits;
  TRY(check(0));
  uint32_t smaller = asked.parity - 1;
  while (smaller > 0 && !check(smaller)) --smaller;
  return fail(fits.error().code, "--parity {} cannot work: {}; {}", asked.parity,
              fits.error().describe(),
              smaller > 0 ? fmt::format("--parity {} would", smaller)
                          : std::string("only a volume without parity would"));
}

uint64_t usable_bytes(const Supply& supply) {
  uint64_t blocks = supply.good_blocks - std::min(supply.good_blocks, working_blocks_of(supply));
  if (const uint32_t parity = supply.provision.parity; parity > 0) {
    blocks = blocks * parity / (parity + 1);
  }
  const uint64_t units = blocks * supply.geometry.block_bytes() / kUnitBytes;
  return units * fill_percent_of(supply) / 100 * kUnitBytes;
}

Reserve Reserve::of(const Supply& supply, uint64_t usable) {
  const uint32_t least = blocks_to_hold(supply, usable, kLastFillPercent);
  const uint32_t left = supply.good_blocks - std::min(supply.good_blocks, least);
  return {.left = left,
          .full = std::max(left, blocks_to_hold(supply, usable, fill_percent_of(supply)) - least),
          .spent = supply.good_blocks < least};
}

std::string Reserve::describe() const {
  return fmt::format(
      "the flash is wearing out: only {} of the {} blocks in reserve are left, and after those the "
      "volume turns read-only; plan to replace it",
      left, full);
}

}  // namespace barefs::fs
