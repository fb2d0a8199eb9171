#include "fs/policy/capacity.h"

#include <algorithm>

#include "base/units.h"
#include "fs/format/extent.h"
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

// How full the blocks outside the working set may be: when formatted, and at the very most.
constexpr uint64_t kFillPercent = 90;
constexpr uint64_t kLastFillPercent = 94;

uint64_t room_bytes(const Geometry& geometry, uint32_t good_blocks, uint64_t percent) {
  const uint32_t blocks = good_blocks - std::min(good_blocks, Layout::of(geometry).working_blocks);
  return uint64_t{blocks} * geometry.block_bytes() / kUnitBytes * percent / 100 * kUnitBytes;
}

// The fewest good blocks that hold `usable` bytes when they are this full.
uint32_t blocks_to_hold(const Geometry& geometry, uint64_t usable, uint64_t percent) {
  const uint64_t units = divide_up(divide_up(usable, kUnitBytes) * 100, percent);
  const uint64_t blocks = divide_up(units * kUnitBytes, geometry.block_bytes());
  return static_cast<uint32_t>(std::min<uint64_t>(
      usable == 0 ? 0 : Layout::of(geometry).working_blocks + blocks, UINT32_MAX));
}

}  // namespace

Layout Layout::of(const Geometry& geometry) {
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

  const uint32_t journal = layout.journal_lanes + layout.journal_batch + 2;
  const uint32_t index = 4 * layout.index_lanes + 2;
  const uint32_t data = layout.one_data_lane ? 1 : 6;
  constexpr uint32_t kCleanerBlocks = 8;
  // Raising this, or lowering kLastFillPercent, can turn existing volumes read-only.
  layout.working_blocks = layout.anchor_pool + journal + index + data + kCleanerBlocks;
  return layout;
}

bool journal_has_paired_pages(const Geometry& geometry) {
  return geometry.cell_type == CellType::mlc && !geometry.has_slc_mode;
}

uint64_t journal_block_bytes(const Geometry& geometry) {
  if (journal_has_paired_pages(geometry)) return geometry.block_bytes() / 2;
  return uint64_t{geometry.usable_pages(geometry.fastest_mode())} * geometry.page_bytes;
}

Result<> check_formattable(const Geometry& geometry, uint32_t bad_blocks) {
  if (geometry.block_bytes() < kSmallestBlockBytes || geometry.pages_per_block < 8 ||
      journal_block_bytes(geometry) < kSmallestJournalBlockBytes) {
    return fail(EINVAL, "erase blocks of {} are too small; barefs needs 8 pages and {} ({} as SLC)",
                format_size(geometry.block_bytes()), format_size(kSmallestBlockBytes),
                format_size(kSmallestJournalBlockBytes));
  }
  if (geometry.open_block_limit != 0 && geometry.open_block_limit < kFewestOpenBlocks) {
    return fail(EINVAL, "the device allows {} open blocks, and barefs needs {}",
                geometry.open_block_limit, kFewestOpenBlocks);
  }
  const uint32_t good = geometry.block_count() - bad_blocks;
  const uint32_t needed = Layout::of(geometry).working_blocks + kFewestDataBlocks;
  if (good < needed) {
    return fail(ENOSPC,
                "the device is too small: it has {} good blocks of {}, and barefs needs {} ({})",
                good, format_size(geometry.block_bytes()), needed,
                format_size(uint64_t{needed} * geometry.block_bytes()));
  }
  return {};
}

uint64_t usable_bytes(const Geometry& geometry, uint32_t bad_blocks) {
  return room_bytes(geometry, geometry.block_count() - bad_blocks, kFillPercent);
}

Reserve Reserve::of(const Geometry& geometry, uint32_t good_blocks, uint64_t usable) {
  const uint32_t least = blocks_to_hold(geometry, usable, kLastFillPercent);
  const uint32_t left = good_blocks - std::min(good_blocks, least);
  return {.left = left,
          .full = std::max(left, blocks_to_hold(geometry, usable, kFillPercent) - least),
          .spent = good_blocks < least};
}

std::string Reserve::describe() const {
  return fmt::format(
      "the flash is wearing out: only {} of the {} blocks in reserve are left, and after those the "
      "volume turns read-only; plan to replace it",
      left, full);
}

}  // namespace barefs::fs
