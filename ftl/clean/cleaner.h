// Empties closed blocks in the background: to gain space, to level wear, and to get data off
// blocks that are failing. Several blocks are read at once, as each lies on one chip.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "base/task_group.h"
#include "ftl/clean/move_queue.h"
#include "ftl/write/log.h"

namespace barefs::ftl {

class Cleaner {
 public:
  Cleaner(Volume& volume, Log& log, const MountSettings& settings);

  // Cleans until cancelled.
  Task<> run();

  // For the start and the end of a mount.
  void empty_only_failed_blocks(bool only);

  [[nodiscard]] bool is_idle() const {
    return volume_.blocks.count(BlockState::emptying) == 0 && moves_.size() == 0;
  }

  [[nodiscard]] uint64_t units_moved() const { return units_moved_; }

 private:
  std::optional<BlockId> next_victim();
  std::optional<BlockId> victim_for_space(const Budget& budget);
  [[nodiscard]] bool has_room_for_victim(const Budget& budget);
  [[nodiscard]] bool has_window_room() const {
    return moves_.size() + slots_being_read_ < window_slots_;
  }
  Task<> read_victim(BlockId block);
  Task<> read_live_units(Slot group);
  bool write_moves();

  Volume& volume_;
  Log& log_;
  Cleaning policy_;
  size_t window_slots_;  // The most that are being read or wait to be written.
  uint32_t least_spare_blocks_;
  MoveQueue moves_;
  std::vector<BlockId> victims_;
  uint32_t victims_being_read_ = 0;
  size_t slots_being_read_ = 0;
  uint64_t next_wear_check_ = 0;  // In blocks closed.
  uint64_t units_moved_ = 0;
  bool only_failed_ = false;
  Signal window_opened_;
  TaskGroup readers_;
};

}  // namespace barefs::ftl
