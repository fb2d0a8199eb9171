#include "ftl/state/volume.h"

#include <algorithm>
#include <utility>

#include "base/log.h"

namespace barefs::ftl {
namespace {

// A block is rewritten before its errors pass what the ECC can correct. Three quarters of that
// strength is also the default of bitflip_threshold in Linux's NAND layer.
bool is_weak(const Geometry& geometry, FlashOutcome outcome) {
  return outcome.status == FlashStatus::uncorrectable ||
         (geometry.correctable_bits > 0 &&
          uint64_t{outcome.corrected_bits} * 4 > uint64_t{geometry.correctable_bits} * 3);
}

}  // namespace

Volume::Volume(FlashQueue& queue, Layout slot_layout, Superblock identity)
    : flash(queue),
      layout(std::move(slot_layout)),
      superblock(std::move(identity)),
      blocks(queue.geometry()),
      map(layout, blocks, superblock.settings.units),
      changed(queue.loop()) {}

Budget Volume::budget() const {
  return budget_for(flash.geometry(), layout, superblock.settings.slc_buffer,
                    {spare_blocks(), cleaner_share, flash.stripe_per_chip()});
}

uint32_t Volume::spare_blocks() const {
  const uint64_t good = blocks.all().size() - blocks.count(BlockState::bad);
  const uint64_t needed = divide_up(blocks.live_slots(), layout.native().data_slots());
  return static_cast<uint32_t>(good - std::min(good, needed));
}

Task<Buffer> Volume::read_group(Slot group, Priority priority, Cause cause) {
  const BlockId block = layout.block_of(group);
  const PageRun pages = layout.pages_at(block, blocks[block].mode, layout.index_of(group));
  const Buffer data = Buffer::uninitialized(size_t{layout.group_slots()} * kUnitBytes);
  bytes_in_flight += data.size();
  const FlashOutcome outcome = co_await flash.read(pages, data, priority, cause);
  bytes_in_flight -= data.size();
  if (!outcome.ok()) std::fill(data.span().begin(), data.span().end(), 0);
  if (outcome.status == FlashStatus::device_failed) {
    stop({EIO, flash.device().failure_cause()});
  } else if (is_weak(flash.geometry(), outcome)) {
    blocks.mark_for_relocation(block);
    changed.notify_all();
  }
  co_return data;
}

void Volume::stop(Error cause) {
  if (stopped) return;
  log(Severity::error, "the FTL is now read-only: {}", cause.describe());
  stopped = std::move(cause);
  changed.notify_all();
}

Result<> Volume::writable() const {
  if (stopped) return fail(*stopped);
  return {};
}

}  // namespace barefs::ftl
