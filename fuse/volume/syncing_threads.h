// Spots threads that write one file at the same time, and each sync it after every write.
//
// The kernel lets such writes share the file's lock if they bypass its cache, but an fsync holds
// that lock alone. So fsyncs that wait for the flash take turns, and each finds a write that has
// arrived since the one before. If the writes are made durable before they are answered, they share
// flash programs instead, and the fsyncs find nothing to do.
#pragma once

#include <array>
#include <cstdint>

#include "fs/format/key.h"

namespace barefs::fuse {

class SyncingThreads {
 public:
  // Returns whether this write should be made durable at once. A wrong guess makes one write slow,
  // and ends the thread's habit.
  bool note_write(fs::InodeId file, uint32_t thread);
  void note_sync(fs::InodeId file, uint32_t thread);

 private:
  struct Habit {
    fs::InodeId file{};
    uint32_t thread = 0;
    uint32_t synced_writes = 0;  // In a row.
    uint32_t writes_since_company = UINT32_MAX;
    bool is_unsynced = false;

    [[nodiscard]] bool is_formed() const;
  };

  Habit& habit_of(fs::InodeId file, uint32_t thread);

  // A process's threads have consecutive numbers, so this many get a slot each. A newcomer takes
  // the old one's slot.
  std::array<Habit, 64> habits_{};
};

}  // namespace barefs::fuse
