// Takes checkpoints in the background: merges the memtable into the tree, names the new tree in the
// anchor, and lets go of the journal and the nodes that only the old one needed.
#pragma once

#include <array>
#include <optional>
#include <set>

#include "fs/format/volume_records.h"
#include "fs/index/index.h"
#include "fs/index/tree_merge.h"
#include "fs/log/head.h"
#include "fs/log/journal.h"
#include "fs/options.h"

namespace barefs::fs {

class Checkpointer {
 public:
  Checkpointer(Space& space, const MountOptions& options, Index& index, AnchorLog& anchors,
               Journal& journal);

  // From now on a checkpoint is taken whenever one is due.
  void start();

  // Takes a checkpoint of all that is committed now. A failure turns the volume read-only.
  Task<Result<>> take();

  // Likewise, for an unmount; it is the last.
  Task<Result<>> take_last();

  // Asks for a checkpoint soon.
  void request();

  // Has the next checkpoint move the index's nodes out of a block.
  void vacate(BlockId block) { vacate_.insert(block); }

  // Has the next checkpoint vacate every index block that holds any garbage, as far as it can.
  void compact() { compact_ = true; }

  [[nodiscard]] bool is_due() const;

  // Whether changes must wait until a checkpoint has made room.
  [[nodiscard]] bool is_overdue() const;

  [[nodiscard]] bool is_pending() const { return !failure_ && (requested_ || turns_.crowd() > 0); }

  // How many free blocks the next checkpoint may need, or the one under way may still need.
  [[nodiscard]] uint32_t blocks_needed() const;

 private:
  // In percent of the nearest of the limits on the memtable and the journal.
  [[nodiscard]] uint64_t pressure() const;

  [[nodiscard]] uint64_t blocks_taken() const;
  Task<> run();
  Task<Result<>> take_in_turn(bool clean);
  [[nodiscard]] CheckpointRecord record_for(const Journal::Mark& mark) const;
  Task<Result<>> write(bool clean);
  std::set<BlockId> choose_blocks_to_vacate();
  void account_for(MergedTree tree);

  Space& space_;
  const MountOptions& options_;
  Index& index_;
  AnchorLog& anchors_;
  Journal& journal_;
  std::array<Head, 2> heads_;
  Turnstile turns_;
  std::set<BlockId> vacate_;
  std::optional<uint64_t> taken_before_;  // The checkpoint under way.
  bool compact_ = false;
  bool requested_ = false;
  bool stopped_ = false;
  std::optional<Error> failure_;
  std::optional<Task<>> background_;
};

}  // namespace barefs::fs
