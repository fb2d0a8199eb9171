// Gives each frame of the journal its second copy, in a recap (fs/format/recap.h). That happens in
// the background: when a page is full, when someone asks, and at the latest after half a second.
#pragma once

#include <cstdint>
#include <list>
#include <optional>

#include "base/task_group.h"
#include "fs/format/recap.h"
#include "fs/log/journal_blocks.h"
#include "fs/log/page_pairs.h"

namespace barefs::fs {

class RecapWriter {
 public:
  // `due` is notified when the passing of time, or the end of a program, has made work.
  RecapWriter(FlashQueue& flash, const Topology& topology, const AnchorLog& anchors,
              JournalBlocks& blocks, Signal& due);

  // Takes the next frame, which is durable and lies in the block `home`. Its detached units lie in
  // `unit_homes`.
  void add(const FrameRecords& frame, BlockId home, std::vector<BlockId> unit_homes);

  // Has the frames that hold the stream up to `position` recapped now.
  void hurry(uint64_t position) { wanted_ = std::max(wanted_, position); }

  // The frames that hold the stream up to here need no more work.
  [[nodiscard]] uint64_t done_position() const;

  // Whether each of those that a recovery would need has a copy in another failure domain. The
  // device may have had no open block to spare there, and then only a checkpoint helps.
  [[nodiscard]] bool are_copies_apart() const;

  // As FrameWriter's.
  bool advance();
  Task<> settle() { return writes_.join(); }

 private:
  struct Waiting {
    uint64_t sequence = 0;
    uint64_t position = 0;
    Bytes records;
    BlockId home{};
    std::vector<BlockId> unit_homes;
    Nanos deadline{0};
    bool in_flight = false;
  };
  using Frames = std::vector<std::list<Waiting>::iterator>;

  [[nodiscard]] uint64_t full_bytes() const;
  bool is_due(const Waiting& oldest);
  [[nodiscard]] SafeRun run_in(const JournalLane& lane, uint32_t pages) const;
  [[nodiscard]] JournalLanes lanes_for(const Waiting& frame, uint32_t pages, bool apart) const;
  Frames frames_for(std::list<Waiting>::iterator oldest, BlockId block, uint32_t pages);
  void retire(const Frames& frames, BlockId block);
  Task<> write(Frames frames, JournalLane& lane, uint32_t pages);

  FlashQueue& flash_;
  const Topology& topology_;
  const AnchorLog& anchors_;
  JournalBlocks& blocks_;
  Signal& due_;
  std::optional<PagePairs> pairs_;
  std::list<Waiting> waiting_;  // Oldest first.
  uint64_t idle_bytes_ = 0;     // Of those that are not in flight.
  uint64_t end_position_ = 0;
  uint64_t wanted_ = 0;
  uint64_t apart_from_frame_ = 0;  // The frame before this one is the last without such a copy.
  Timer timer_;
  TaskGroup writes_;
};

}  // namespace barefs::fs
