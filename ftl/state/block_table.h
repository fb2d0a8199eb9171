// Every block's state, wear and count of live slots. A block goes round
//
//   free -> open -> closed -> (emptying ->) dead -> free
//
// A dead block holds nothing current, but may not be erased until what replaced it is durable.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "ftl/format/records.h"
#include "rawflash/geometry.h"

namespace barefs::ftl {

enum class BlockState : uint8_t { free, open, closed, emptying, dead, bad };

struct BlockInfo {
  Sequence opened = 0;
  uint32_t live = 0;
  uint32_t erase_count = 0;
  BlockState state = BlockState::open;
  CellMode mode = CellMode::native;
  bool journaled = false;  // Only the journal says what it holds.
  bool failed = false;     // It is to be retired once it is dead.
};

struct Wear {
  uint32_t min = 0;
  double mean = 0;
  uint32_t max = 0;
};

class BlockTable {
 public:
  // All blocks start open, which is the state that changes only when told to.
  explicit BlockTable(const Geometry& geometry);

  [[nodiscard]] const BlockInfo& operator[](BlockId block) const {
    return blocks_[number_of(block)];
  }
  [[nodiscard]] const std::vector<BlockInfo>& all() const { return blocks_; }
  [[nodiscard]] uint32_t count(BlockState state) const {
    return counts_.at(static_cast<size_t>(state));
  }
  [[nodiscard]] uint64_t live_slots() const { return live_slots_; }
  [[nodiscard]] Wear wear() const;

  // The least or most worn of a chip's free blocks.
  [[nodiscard]] std::optional<BlockId> free_block(ChipId chip, bool most_worn) const;

  [[nodiscard]] const std::set<BlockId>& dead() const { return dead_; }

  // Blocks to empty whatever it costs, and how many of them have failed.
  [[nodiscard]] const std::set<BlockId>& to_relocate() const { return to_relocate_; }
  [[nodiscard]] uint32_t failed_with_data() const { return failed_with_data_; }

  // For a mount: what the flash says of a block that is still in its first state.
  void restore(BlockId block, const BlockHeader& header);

  // Counts the erase that is about to happen.
  void open(BlockId block, CellMode mode, Sequence now);
  void set_journaled(BlockId block, bool is) { blocks_[number_of(block)].journaled = is; }
  void close(BlockId block);
  void start_emptying(BlockId block) { move_to(block, BlockState::emptying); }
  void release(BlockId block) { move_to(block, BlockState::free); }
  void retire(BlockId block) { move_to(block, BlockState::bad); }

  void mark_for_relocation(BlockId block);
  void fail(BlockId block);

  void add_live(BlockId block);
  void drop_live(BlockId block);

 private:
  void move_to(BlockId block, BlockState state);

  Geometry geometry_;
  std::vector<BlockInfo> blocks_;
  std::array<uint32_t, 6> counts_{};
  std::vector<std::set<std::pair<uint32_t, BlockId>>> free_;  // By chip, then by wear.
  std::set<BlockId> dead_;
  std::set<BlockId> to_relocate_;
  uint32_t failed_with_data_ = 0;
  uint64_t live_slots_ = 0;
};

}  // namespace barefs::ftl
