// The flash and the state of its blocks: what every log needs.
#pragma once

#include "base/signal.h"
#include "fs/space/allocator.h"
#include "fs/space/block_table.h"
#include "fs/space/capacity.h"
#include "fs/space/health.h"
#include "fs/space/steering.h"
#include "rawflash/flash_queue.h"

namespace barefs::fs {

struct Space {
  Space(FlashQueue& queue, uint32_t boards, bool read_only, BlockTable::Recorder recorder)
      : flash(queue),
        loop(queue.loop()),
        geometry(queue.geometry()),
        changed(loop),
        health(changed, read_only),
        blocks(changed, std::move(recorder)),
        allocator(flash, geometry, layout, blocks, health),
        steering(loop, geometry) {
    grow_to(boards);
  }

  // The new blocks are unused, and not yet the allocator's.
  void grow_to(uint32_t boards) {
    geometry.boards = boards;
    layout = Layout::of(geometry);
    blocks.grow_to(geometry.block_count());
  }

  FlashQueue& flash;
  EventLoop& loop;
  Geometry geometry;  // The volume's. The device may have gained boards since.
  Layout layout;

  // Notified when room appears or runs short, in the flash, the journal or the memtable, and when
  // the health changes. Whatever waits for room waits here.
  Signal changed;

  Health health;
  BlockTable blocks;
  Allocator allocator;
  Steering steering;
};

}  // namespace barefs::fs
