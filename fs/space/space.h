// The flash and the state of its blocks: what every log needs.
#pragma once

#include "base/signal.h"
#include "fs/space/allocator.h"
#include "fs/space/block_table.h"
#include "fs/space/capacity.h"
#include "fs/space/failure_domains.h"
#include "fs/space/health.h"
#include "fs/space/node_copies.h"
#include "fs/space/steering.h"
#include "rawflash/flash_queue.h"

namespace barefs::fs {

struct Space {
  Space(FlashQueue& queue, uint32_t boards, bool read_only, BlockTable::Recorder recorder)
      : flash(queue),
        loop(queue.loop()),
        geometry(queue.geometry()),
        changed(loop),
        health(loop, flash.device(), changed, read_only),
        blocks(changed, std::move(recorder)),
        node_copies(blocks),
        allocator(flash, geometry, layout, domains, blocks, health),
        steering(loop, geometry) {
    grow_to(boards);
  }

  // The new blocks are unused, and not yet the allocator's.
  void grow_to(uint32_t boards) {
    geometry.boards = boards;
    layout = Layout::of(geometry);
    blocks.grow_to(geometry.block_count());
    review_domains();
  }

  // Works the failure domains out afresh, after chips have come into use or gone out of it. One
  // that has any excluded block is on its way out.
  void review_domains() {
    std::vector<bool> in_use(geometry.chip_count(), true);
    for (uint32_t number = 0; number < blocks.size() && blocks.excluded_blocks() > 0; ++number) {
      const BlockId block{number};
      if (blocks[block].record.excluded) in_use[number_of(geometry.chip_of(block))] = false;
    }
    domains = FailureDomains(geometry, in_use);
    allocator.recount_sides();
  }

  FlashQueue& flash;
  EventLoop& loop;
  Geometry geometry;  // The volume's. The device may have gained boards since.
  Layout layout;
  FailureDomains domains;

  // Notified when room appears or runs short, in the flash, the journal or the memtable, and when
  // the health changes. Whatever waits for room waits here.
  Signal changed;

  Health health;
  BlockTable blocks;
  NodeCopies node_copies;
  Allocator allocator;
  Steering steering;
};

}  // namespace barefs::fs
