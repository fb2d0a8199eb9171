// Takes checkpoints in the background: merges the memtable into the tree, names the new tree in the
// anchor, and lets go of the journal and the nodes that only the old one needed.
#pragma once

#include <array>
#include <optional>
#include <set>

#include "fs/format/volume_records.h"
#include "fs/index/index.h"
#include "fs/index/tree_merge.h"
#include "fs/log/journal.h"
#include "fs/log/write_point.h"
#include "fs/policy/memory.h"
#include "fs/space/node_copies.h"

namespace barefs::fs {

class Checkpointer {
 public:
  Checkpointer(EventLoop& loop, const MountOptions& options, const Topology& topology,
               BlockTable& blocks, Allocator& allocator, NodeCopies& node_copies, Index& index,
               AnchorLog& anchors, JournalBlocks& journal_blocks, Journal& journal,
               std::array<std::unique_ptr<WritePoint>, 2> write_points);

  // From now on a checkpoint is taken whenever one is due.
  void start();

  // Takes a checkpoint of all that is committed now. A failure turns the volume read-only.
  Task<Result<>> take();

  // Likewise, for an unmount; it is the last.
  Task<Result<>> take_last();

  // Asks for a checkpoint soon.
  void request();

  // Likewise, if some nodes of the index lack a second copy in another failure domain.
  void request_if_nodes_are_at_risk();

  // Has the next checkpoint move the index's nodes out of a block.
  void vacate(BlockId block) { vacate_.insert(block); }

  // Has the next checkpoint vacate every index block that holds any garbage, as far as it can.
  void compact() { compact_ = true; }

  // Ends when a recovery would find the stream up to `position` even after the loss of a failure
  // domain. That takes a recap of its frames or, where there is no place for one, a checkpoint.
  Task<Result<>> make_redundant(uint64_t position);

  // Whether changes must wait until a checkpoint has made room.
  [[nodiscard]] bool is_overdue() const;

  [[nodiscard]] bool is_pending() const {
    return !failure_ && (requested_ || turns_.contenders() > 0);
  }

  // Notified when a checkpoint is asked for, has frozen the memtable, or ends.
  [[nodiscard]] Signal& progressed() { return progressed_; }

  // After a transaction, which may have made the next checkpoint larger, or due.
  void review();

 private:
  // In percent of the nearest of the limits on the memtable and the journal.
  [[nodiscard]] uint64_t pressure() const;

  [[nodiscard]] bool is_due() const;
  void update_reserve();
  Task<> keep_reserve_current();
  [[nodiscard]] uint64_t blocks_taken() const;
  Task<> run();
  Task<Result<>> take_in_turn(bool clean);
  [[nodiscard]] CheckpointRecord record_for(const Journal::Mark& mark) const;
  Task<Result<>> write(bool clean);
  std::set<BlockId> choose_blocks_to_vacate();
  void account_for(MergedTree tree);

  EventLoop& loop_;
  MemoryShares memory_;
  const Topology& topology_;
  BlockTable& blocks_;
  Allocator& allocator_;
  NodeCopies& node_copies_;
  Index& index_;
  AnchorLog& anchors_;
  JournalBlocks& journal_blocks_;
  Journal& journal_;
  std::array<std::unique_ptr<WritePoint>, 2> write_points_;  // One for each copy of the index.
  Signal progressed_;
  Signal may_be_due_;
  Mutex turns_;
  std::set<BlockId> vacate_;
  std::optional<uint64_t> taken_before_;  // The checkpoint under way.
  bool compact_ = false;
  bool requested_ = false;
  bool stopped_ = false;
  std::optional<Error> failure_;
  std::optional<Task<>> background_;
  std::optional<Task<>> reserve_keeper_;
};

}  // namespace barefs::fs
