#include "fuse/volume/syncing_threads.h"

#include <algorithm>

namespace barefs::fuse {
namespace {

// Wrong guesses then slow at most one write in five.
constexpr uint32_t kSyncedWritesOfAHabit = 4;

// A thread that is alone does better if its write is answered while the flash works. It counts as
// alone after this many writes that met no other thread's.
constexpr uint32_t kWritesUntilAlone = 8;

}  // namespace

bool SyncingThreads::Habit::is_formed() const { return synced_writes >= kSyncedWritesOfAHabit; }

SyncingThreads::Habit& SyncingThreads::habit_of(fs::InodeId file, uint32_t thread) {
  return habits_.at((number_of(file) * 17 + thread) % habits_.size());
}

bool SyncingThreads::note_write(fs::InodeId file, uint32_t thread) {
  Habit& own = habit_of(file, thread);
  if (own.file != file || own.thread != thread || own.is_unsynced) own = {file, thread};
  const auto is_company = [file](const Habit& other) {
    return other.file == file && other.is_unsynced && other.is_formed();
  };
  if (own.is_formed() && std::ranges::any_of(habits_, is_company)) {
    own.writes_since_company = 0;
  } else if (own.writes_since_company < kWritesUntilAlone) {
    ++own.writes_since_company;
  }
  own.is_unsynced = true;
  return own.writes_since_company < kWritesUntilAlone;
}

void SyncingThreads::note_sync(fs::InodeId file, uint32_t thread) {
  Habit& own = habit_of(file, thread);
  if (own.file != file || own.thread != thread || !own.is_unsynced) return;
  own.is_unsynced = false;
  if (!own.is_formed()) ++own.synced_writes;
}

}  // namespace barefs::fuse
