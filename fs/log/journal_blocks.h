// The journal's blocks. Each is erased, in SLC mode if there is one, and listed in the anchor
// before a frame goes to it, so a recovery knows every place where a frame can be.
#pragma once

#include <cstdint>
#include <list>
#include <optional>
#include <vector>

#include "base/task_group.h"
#include "fs/log/anchor_log.h"
#include "fs/log/journal_lane.h"

namespace barefs::fs {

class JournalBlocks {
 public:
  // The blocks as they stood when a checkpoint began.
  struct Snapshot {
    std::vector<BlockId> filled;
    std::vector<JournalBlock> open;
    uint64_t used_bytes = 0;

    // Takes what the checkpoint makes obsolete out of an anchor's list.
    void trim(std::vector<JournalBlock>& listed) const;
  };

  JournalBlocks(FlashQueue& flash, const Topology& topology, BlockTable& table,
                Allocator& allocator, Health& health, AnchorLog& anchors);

  // The first is notified when a lane comes free, a program ends or the supply fails.
  [[nodiscard]] Signal& lane_free() { return lane_free_; }
  [[nodiscard]] Signal& block_filled() { return block_filled_; }

  // At mount: the listed blocks may hold torn pages, so none is written again.
  void adopt_listed();

  // Gets the first blocks ready.
  Task<Result<>> start();

  // Ends when no block is being opened or closed.
  Task<> settle() { return changes_.join(); }

  // The open blocks that may be written, oldest first. They lie on different chips if possible.
  JournalLanes lanes();

  // The lanes on whose chips the journal has no program in flight, the least busy chips first.
  JournalLanes idle_lanes();

  // Recaps also go to the blocks that wait to become lanes, as far as the device lets them be open.
  JournalLanes lanes_for_recaps();

  // Returns whether a block in another failure domain than `other` is on its way, or may be.
  bool open_lane_apart_from(BlockId other);

  [[nodiscard]] uint32_t room_in(const JournalLane& lane) const;

  // Programs pages at the end of an idle lane, which has room for them. Returns whether they are
  // programmed and flushed. The lane is closed if it fails, or has no room for another frame.
  Task<bool> program(JournalLane& lane, Buffer pages);
  [[nodiscard]] bool is_programming() const { return programs_ > 0; }

  // Whether a sync may make the journal take blocks for so many bytes of frames.
  [[nodiscard]] bool has_room_for(uint64_t frame_bytes) const;

  // Has one more block opened, even if free blocks are short: no lane can take what is waiting.
  void demand_lane();

  // Gives up the rest of an idle lane.
  void close(JournalLane& lane);

  // Likewise the idle blocks that are failing, weak or excluded.
  void close_endangered_lanes();

  [[nodiscard]] Snapshot snapshot() const;

  // Lets go of the blocks that the snapshot's checkpoint has taken off the list.
  void release(const Snapshot& snapshot);

  // What a mount would have to read.
  [[nodiscard]] uint64_t used_bytes() const { return used_bytes_; }
  [[nodiscard]] size_t listed() const { return anchors_.current().journal.blocks.size(); }
  [[nodiscard]] size_t filled() const { return filled_.size(); }

  [[nodiscard]] const std::optional<Error>& failure() const { return failure_; }

 private:
  [[nodiscard]] bool uses_every_open_block() const;
  [[nodiscard]] uint32_t borrowed_blocks() const;
  [[nodiscard]] uint32_t blocks_wanted_open() const;
  [[nodiscard]] bool is_last_on_its_side(const JournalLane& lane) const;
  [[nodiscard]] uint32_t least_useful_room() const;
  JournalLanes oldest_lanes(size_t most);
  Task<> finish_closing(JournalLane& lane);
  void resupply_if_low();
  Task<> resupply(bool demanded);
  Task<Result<>> add_batch(bool demanded);

  FlashQueue& flash_;
  const Topology& topology_;
  BlockTable& table_;
  Allocator& allocator_;
  Health& health_;
  AnchorLog& anchors_;
  Signal lane_free_;
  Signal block_filled_;
  CellMode mode_;
  std::list<JournalLane> open_;  // The lanes, then their successors.
  std::vector<BlockId> filled_;
  uint64_t used_bytes_ = 0;
  uint32_t programs_ = 0;
  std::optional<Side> side_demanded_;
  bool resupplying_ = false;
  std::optional<Error> failure_;
  TaskGroup changes_;
};

}  // namespace barefs::fs
