// Spots the files that are synced after every write, as logs are. Their next write can start on its
// way to the sync log at once, while its answer and the sync travel through the kernel.
#pragma once

#include <array>
#include <cstdint>

#include "fs/format/key.h"

namespace barefs::fs {

class SyncHabits {
 public:
  // Returns whether a sync is likely to follow. A wrong guess costs one frame, and ends the habit.
  bool note_write(InodeId file) {
    Habit& habit = habit_of(file);
    if (habit.file != file || habit.is_unsynced) habit = {.file = file};
    habit.is_unsynced = true;
    return habit.synced_writes >= kWritesThatMakeAHabit;
  }

  void note_sync(InodeId file) {
    Habit& habit = habit_of(file);
    if (habit.file != file || !habit.is_unsynced) return;
    habit.is_unsynced = false;
    ++habit.synced_writes;
  }

 private:
  // A wrong guess then wastes at most one frame in 16. A right one saves the time between the write
  // and its sync, which is 20 of 496 µs in barefs-tune's `syncs`.
  static constexpr uint64_t kWritesThatMakeAHabit = 16;

  struct Habit {
    InodeId file{};
    uint64_t synced_writes = 0;  // In a row.
    bool is_unsynced = false;
  };

  Habit& habit_of(InodeId file) { return habits_.at(number_of(file) % habits_.size()); }

  std::array<Habit, 61> habits_{};  // A newcomer takes the old one's slot.
};

}  // namespace barefs::fs
