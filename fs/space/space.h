// The flash and the state of its blocks: what every log needs.
#pragma once

#include "base/signal.h"
#include "fs/space/allocator.h"
#include "fs/space/block_table.h"
#include "fs/space/capacity.h"
#include "fs/space/health.h"
#include "rawflash/flash_queue.h"

namespace barefs::fs {

struct Space {
  Space(FlashQueue& queue, bool read_only, BlockTable::Recorder recorder)
      : flash(queue),
        loop(queue.loop()),
        geometry(queue.geometry()),
        layout(Layout::of(geometry)),
        changed(loop),
        health(changed, read_only),
        blocks(changed, std::move(recorder)),
        allocator(flash, layout, blocks, health) {}

  FlashQueue& flash;
  EventLoop& loop;
  const Geometry& geometry;
  Layout layout;

  // Notified when room appears or runs short, in the flash, the journal or the memtable, and when
  // the health changes. Whatever waits for room waits here.
  Signal changed;

  Health health;
  BlockTable blocks;
  Allocator allocator;
};

}  // namespace barefs::fs
