#include "ftl/formatter.h"

#include <algorithm>

#include "base/try.h"
#include "ftl/mount/clean_mark.h"
#include "ftl/mount/header_scan.h"

namespace barefs::ftl {
namespace {

// One block in this many may go bad in use before the largest disk turns read-only. That is a
// generous bound, at five times the share that minflash's profile makes bad at the factory.
constexpr uint32_t kBlocksPerReserveBlock = 100;

uint32_t bad_blocks_in(const HeaderScan& found) {
  return static_cast<uint32_t>(std::ranges::count(found.blocks, true, &ScannedBlock::bad));
}

// Any other block is erased when it is first used, and until then its header keeps its wear.
Task<> clear_block(Volume& volume, BlockId block, ScannedBlock scanned) {
  if (scanned.kind == ScannedBlock::Kind::foreign && !scanned.bad) {
    const FlashOutcome erased = co_await volume.flash.erase(block, CellMode::native);
    if (erased.status == FlashStatus::device_failed) {
      volume.stop({EIO, volume.flash.device().failure_cause()});
    } else if (!erased.ok()) {
      scanned.bad = true;
      volume.flash.device().mark_bad(volume.flash.geometry().address_of(block));
    }
  }
  volume.blocks.restore(block, {.erase_count = scanned.erase_count});
  if (scanned.bad) {
    volume.blocks.retire(block);
  } else {
    volume.blocks.release(block);
  }
}

}  // namespace

Task<Result<Contents>> probe(FlashQueue& flash) {
  CO_TRY_ASSIGN(const HeaderScan found, co_await scan_headers(flash));
  Contents contents{.bad_blocks = bad_blocks_in(found)};
  if (found.newest) contents.ftl = found.newest->superblock.settings;
  contents.has_other_data =
      std::any_of(found.blocks.begin(), found.blocks.end(), [](const ScannedBlock& block) {
        return block.kind == ScannedBlock::Kind::foreign && !block.bad;
      });
  co_return contents;
}

Result<uint32_t> most_units(const Geometry& geometry, uint32_t bad_blocks, bool slc_buffer) {
  TRY_ASSIGN(const Layout layout, Layout::of(geometry));
  if (slc_buffer && !geometry.has_slc_mode && geometry.cell_type != CellType::slc) {
    return fail(EINVAL, "the flash has no SLC mode, so the FTL cannot have an SLC buffer");
  }
  if (slc_buffer && geometry.open_block_limit == 2) {
    return fail(EINVAL, "the device allows two open blocks, and an SLC buffer needs a third");
  }
  const uint32_t blocks = geometry.block_count();
  const uint32_t overhead = bad_blocks + least_spare_blocks(geometry, layout, slc_buffer) +
                            divide_up(blocks, kBlocksPerReserveBlock);
  const uint32_t slots = (blocks - std::min(blocks, overhead)) * layout.native().data_slots();
  const uint32_t tables = UnitMap::table_units(slots, blocks);
  if (slots <= tables) {
    return fail(ENOSPC, "{} blocks are too few for the FTL, which itself needs {}; use more flash",
                blocks, overhead);
  }
  return slots - tables;
}

Task<Result<>> format(FlashQueue& flash, FormatSettings settings, uint64_t key) {
  CO_TRY_ASSIGN(const HeaderScan found, co_await scan_headers(flash));
  CO_TRY_ASSIGN(const uint32_t most,
                most_units(flash.geometry(), bad_blocks_in(found), settings.slc_buffer));
  if (settings.units == 0 || settings.units > most) {
    co_return fail(EINVAL, "the FTL cannot export {}; on this flash it exports at most {}",
                   format_size(uint64_t{settings.units} * kUnitBytes),
                   format_size(uint64_t{most} * kUnitBytes));
  }
  CO_TRY_ASSIGN(Layout layout, Layout::of(flash.geometry()));
  const uint64_t generation = found.newest ? found.newest->superblock.generation + 1 : 1;
  Volume volume(flash, std::move(layout), {generation, key, std::move(settings)});

  const std::function clear = [&](BlockId block) {
    return clear_block(volume, block, found.blocks[number_of(block)]);
  };
  co_await for_each_block(flash, clear);
  Lanes lanes(volume, Allocation::channel_first);
  co_return co_await write_clean_mark(volume, lanes);
}

}  // namespace barefs::ftl
