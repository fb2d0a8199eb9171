// The one cleaner. Garbage collection, wear levelling and the rescue of weak or bad blocks are one
// act, emptying a block, with different reasons for picking it. Where there is parity it empties a
// whole group at once, so rebuilding a group that has lost a block is that same act too.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "base/task_group.h"
#include "fs/maintain/clean/dying_blocks.h"
#include "fs/maintain/clean/mover.h"
#include "fs/maintain/clean/ranking.h"

namespace barefs::fs {

enum class CleaningReason : uint8_t {
  space,   // It holds garbage, and free blocks are short.
  wear,    // Its data never dies, so it is spared the wear that the others get.
  rescue,  // It is weak, bad or excluded, or its data lacks the protection that it could have.
  anchor,  // The anchors need a block of its kind.
  side,    // Its side has too few free blocks for its copy of the metadata.
  spread,  // Its board holds more than its share of the data.
};

struct CleanerStats {
  uint64_t blocks_for_space = 0;
  uint64_t blocks_for_wear = 0;  // With those for the anchors and for a side.
  uint64_t blocks_rescued = 0;
  uint64_t blocks_spread = 0;
  uint64_t bytes_moved = 0;
};

class Cleaner {
 public:
  Cleaner(Store& store, const Topology& topology, BlockTable& blocks, ParityGroups& groups,
          Allocator& allocator, Health& health, AvoidedChips& avoided, Checkpointer& checkpointer,
          Mover& mover, DataPath& data);

  void start();

  // Puts down the blocks in hand.
  Task<> stop();

  // Evens out the data over the boards, whenever there is nothing more urgent.
  void spread();
  void stop_spreading();
  [[nodiscard]] bool is_spreading() const { return !to_spread_.empty() || spreading_ > 0; }

  // Whether data may move for a reason that frees no block.
  [[nodiscard]] bool has_room_to_spare() const;

  [[nodiscard]] const CleanerStats& stats() const { return stats_; }
  [[nodiscard]] uint32_t victims_in_progress() const { return emptying_; }
  [[nodiscard]] Mover& mover() { return mover_; }

 private:
  struct Victim {
    BlockId block{};
    CleaningReason reason = CleaningReason::space;
  };

  Task<> run();
  Task<> watch_for_idleness();
  bool yields_to_readers();
  Task<> clean(Victim victim);
  Task<Result<>> release_once_redundant(GroupBlocks victim);
  void count(CleaningReason reason, size_t blocks);

  // The cleaner starts this many blocks above the writers' floor.
  [[nodiscard]] uint32_t margin() const;
  [[nodiscard]] int64_t headroom() const;
  [[nodiscard]] uint32_t most_victims() const;
  [[nodiscard]] uint32_t group_blocks() const { return topology_.groups.blocks(); }

  std::optional<Victim> next_victim();
  std::optional<BlockId> next_while_idle(int64_t room);
  std::optional<BlockId> next_to_rescue();
  std::optional<BlockId> next_for_anchors();
  std::optional<BlockId> next_for_short_side(uint32_t most_live);
  std::optional<BlockId> next_for_wear();
  std::optional<BlockId> next_to_spread();
  std::optional<BlockId> next_for_space(uint32_t most_live);
  void free_trapped_garbage();
  void set_pace();

  Store& store_;
  const Topology& topology_;
  BlockTable& blocks_;
  ParityGroups& groups_;
  Allocator& allocator_;
  Health& health_;
  AvoidedChips& avoided_;
  Checkpointer& checkpointer_;
  Mover& mover_;
  DataPath& data_;

  CleanerStats stats_;
  Ranking ranking_;
  DyingBlocks dying_;

  // Ranking reads the whole table, so it yields several victims at a time.
  std::vector<BlockId> by_garbage_;
  std::vector<BlockId> by_wear_;
  std::vector<BlockId> to_spread_;

  // Moments, in blocks opened.
  uint64_t next_wear_move_ = 0;
  uint64_t next_anchor_search_ = 0;
  uint64_t next_side_search_ = 0;
  uint64_t next_untrapping_ = 0;

  uint32_t emptying_ = 0;      // In victims.
  uint32_t spreading_ = 0;     // Those of `emptying_` that are for CleaningReason::spread.
  uint32_t releasing_ = 0;     // In blocks.
  uint32_t idle_victims_ = 0;  // The blocks of those with live data, since the last change.
  bool helps_a_side_ = false;
  bool idle_ = true;
  bool stopped_ = false;
  Signal may_have_work_;
  Timer after_reads_;
  TaskGroup victims_;
  TaskGroup background_;
};

}  // namespace barefs::fs
