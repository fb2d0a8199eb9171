// Notices when a chip, a bus or a board has died, and takes it out of the volume.
//
// Any failed operation has its chip probed. The blocks of a dead chip are marked as lost, and from
// there on they are treated like those of an evacuated board: checkpoints copy the index again from
// its other half, the journal and the anchors go on elsewhere, and the cleaner rebuilds the file
// data that lay there from parity, or marks it as lost.
#pragma once

#include <optional>
#include <set>
#include <vector>

#include "fs/store/store.h"

namespace barefs::fs {

class LossWatch {
 public:
  LossWatch(Store& store, FlashQueue& flash, FlashReader& reader, const Topology& topology,
            BlockTable& blocks, Allocator& allocator, Health& health, JournalBlocks& journal_blocks,
            Checkpointer& checkpointer)
      : store_(store),
        flash_(flash),
        reader_(reader),
        topology_(topology),
        blocks_(blocks),
        allocator_(allocator),
        health_(health),
        journal_blocks_(journal_blocks),
        checkpointer_(checkpointer) {}

  // Probes every chip, and gives up the dead ones. A mount does this before it writes.
  Task<> probe_all_chips();

  // Only finds them: those that are in use, and do not answer. If all are, the device has failed.
  Task<std::vector<ChipId>> find_newly_dead_chips();

  // Reads the first page of each block of the index. That finds a block that has died by itself or
  // a board that was swapped for a blank one, whose nodes might not be read for years otherwise.
  Task<> probe_index_blocks();

  // With parity, finds the boards that were swapped for blank ones before any mount saw them dead,
  // and has their groups rebuilt. No block may be open yet.
  Task<> probe_for_blank_boards(const ParityGroups& groups);
  [[nodiscard]] bool was_found_blank(uint32_t board) const { return blank_boards_.contains(board); }

  // From now on each failure leads to a probe, and then to a check of the reserve for bad blocks.
  void start() { background_ = run(); }
  void stop() { background_.reset(); }

 private:
  Task<> run();
  [[nodiscard]] std::vector<ChipId> chips_in_use() const;
  void give_up(const std::vector<ChipId>& chips);
  void shrink_to_what_is_left();
  Task<> probe_index_block(BlockId block);
  Task<bool> looks_erased(BlockId block);

  Store& store_;
  FlashQueue& flash_;
  FlashReader& reader_;
  const Topology& topology_;
  BlockTable& blocks_;
  Allocator& allocator_;
  Health& health_;
  JournalBlocks& journal_blocks_;
  Checkpointer& checkpointer_;
  std::set<uint32_t> blank_boards_;
  std::optional<Task<>> background_;
};

// Such as "board 1, and chip 3 of bus 0 of board 2". Names the largest parts that are lost whole.
std::string describe_chips(const Geometry& geometry, const std::vector<ChipId>& chips);

}  // namespace barefs::fs
