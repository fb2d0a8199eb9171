// The parts that file data passes through, wired together.
//
//   write --> WriteBuffer --> Writeback --> ExtentWriter --> Head ----> flash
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
  explicit DataPath(Store& store)
      : pacer(store.space().loop,
              std::min<uint64_t>(store.space().geometry.block_bytes(), 2 * kMiB)),
        buffer(store, pacer),
        reader(store.space(),
               [this] {
                 return buffer.memory_bytes() -
                        std::min(buffer.memory_bytes(), buffer.used_bytes());
               }),
        writer(store.space(), pacer),
        writeback(store, buffer, writer),
        sync_log(store, buffer, reader, pacer) {}

  Pacer pacer;
  WriteBuffer buffer;
  ExtentReader reader;
  ExtentWriter writer;
  Writeback writeback;
  SyncLog sync_log;

  std::optional<Nanos> last_read;  // Of any file.

  // If set, told of each read of some units of an extent, in the turn in which the read starts.
  std::function<void(InodeId, const Extent&, UnitRange)> on_read;
};

}  // namespace barefs::fs
