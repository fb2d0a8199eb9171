#include "ftl/mount/clean_mark.h"

namespace barefs::ftl {

Task<> close_all_lanes(Volume& volume, Lanes& lanes) {
  while (volume.blocks.count(BlockState::open) > 0) {
    lanes.finish_surplus(Budget());
    co_await volume.changed.wait();
  }
}

Task<Result<>> write_clean_mark(Volume& volume, Lanes& lanes) {
  FlashOutcome flushed = co_await volume.flash.barrier();
  while (flushed.ok() && !volume.stopped) {
    const Sequence after_opening = volume.next_sequence + 1;
    volume.marks = {after_opening, after_opening, after_opening};
    const Lane* lane = lanes.open_one(Stream::host);
    if (lane == nullptr) co_return fail(ENOSPC, "no free block is left");
    const BlockId block = lane->block();
    co_await close_all_lanes(volume, lanes);
    flushed = co_await volume.flash.barrier();
    if (!volume.blocks[block].failed) break;
  }
  if (!flushed.ok()) volume.stop({EIO, "the flash device cannot flush its cache"});
  co_return volume.writable();
}

}  // namespace barefs::ftl
