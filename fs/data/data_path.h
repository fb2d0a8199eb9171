// The parts that file data passes through, wired together.
//
//   write --> WriteBuffer --> Writeback --> ExtentWriter --> WritePoint ----> flash
//                        \--> SyncLog ---------------------> Journal -> flash
//   read <--- WriteBuffer, else ExtentReader <------------------------- flash
#pragma once

#include "fs/data/extent_reader.h"
#include "fs/data/extent_writer.h"
#include "fs/data/sync_log.h"
#include "fs/data/write_buffer.h"
#include "fs/data/writeback.h"

namespace barefs::fs {

struct DataPath {
  DataPath(Store& store, Journal& journal, FlashReader& flash, Health& health,
           const Topology& topology, BlockTable& blocks, const Allocator& allocator,
           WritePoints write_points)
      : throttle(store.loop(), std::min<uint64_t>(topology.geometry.block_bytes(), 2 * kMiB)),
        buffer(store, throttle, topology),
        lifetimes(store, topology, allocator),
        deduplicator(store, blocks, buffer),
        reader(flash, store.options().read_around,
               [this] { return buffer.memory_left(deduplicator.memory_bytes()); }),
        writer(store.loop(), topology.geometry.page_bytes, throttle, std::move(write_points)),
        writeback(store, journal, health, topology, allocator, buffer, lifetimes, deduplicator,
                  writer),
        sync_log(store, journal, topology, allocator, buffer, reader, throttle) {}

  WriteThrottle throttle;
  WriteBuffer buffer;
  LifetimeGuess lifetimes;
  Deduplicator deduplicator;
  ExtentReader reader;
  ExtentWriter writer;
  Writeback writeback;
  SyncLog sync_log;

  // If set, told of each read of some units of an extent, in the turn in which the read starts.
  std::function<void(InodeId, const Extent&, UnitRange)> on_read;
};

}  // namespace barefs::fs
