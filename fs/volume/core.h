// The parts of a volume from the flash up to the store, wired together. Each is handed only those
// above it in this list. None of them can see this struct, which is for the code that works on a
// volume as a whole: mounting, formatting, checking, growing and reporting.
#pragma once

#include "fs/policy/stream_shares.h"
#include "fs/space/flash_reader.h"
#include "fs/store/health_log.h"
#include "fs/store/store.h"

namespace barefs::fs {

struct Core {
  // Empty but for the anchor's tree: recover() or mkfs fills in the rest.
  Core(FlashQueue& queue, const MountOptions& options, const Anchor& anchor, bool has_tree);

  // Makes the free blocks available, and the anchor certain. The first write comes after this.
  Task<Result<>> take_over();

  // Takes a checkpoint, and starts a new journal from it.
  Task<Result<>> start();

  // Takes the last checkpoint, and ends when nothing is in flight.
  Task<Result<>> stop();

  std::unique_ptr<WritePoint> make_write_point(Stream stream);

  // Stores an item whose value depends on nothing in the index, and so never waits.
  void record(Key key, ByteView value);

  FlashQueue& flash;
  Topology topology;
  ChangeStream changes;
  Health health;
  BlockTable blocks;
  ParityGroups groups;
  FlashReader reader;
  Allocator allocator;
  StreamShares stream_shares;
  AvoidedChips avoided;
  NodeCopies node_copies;
  Index index;
  HealthLog health_log;
  AnchorLog anchors;
  JournalBlocks journal_blocks;
  Journal journal;
  Checkpointer checkpointer;
  Store store;
};

}  // namespace barefs::fs
