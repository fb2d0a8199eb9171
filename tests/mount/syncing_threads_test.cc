#include "fuse/volume/syncing_threads.h"

#include <gtest/gtest.h>

namespace barefs::fuse {
namespace {

constexpr fs::InodeId kSharedFile{7};

// Each thread writes, and then each syncs. Returns how many of the writes were to be durable.
int write_and_sync_together(SyncingThreads& habits, uint32_t threads, bool share_a_file = true) {
  const auto file_of = [&](uint32_t thread) {
    return share_a_file ? kSharedFile : fs::InodeId{thread};
  };
  int durable = 0;
  for (uint32_t thread = 1; thread <= threads; ++thread) {
    durable += habits.note_write(file_of(thread), thread) ? 1 : 0;
  }
  for (uint32_t thread = 1; thread <= threads; ++thread) habits.note_sync(file_of(thread), thread);
  return durable;
}

TEST(SyncingThreads, ThatShareAFileGetDurableWritesUntilOneIsAlone) {
  SyncingThreads habits;
  for (int round = 0; round < 4; ++round) EXPECT_EQ(write_and_sync_together(habits, 8), 0);
  EXPECT_EQ(write_and_sync_together(habits, 8), 7);  // The first of a round meets nobody.

  int durable_alone = 0;
  for (int round = 0; round < 100; ++round) {
    durable_alone += habits.note_write(kSharedFile, 8) ? 1 : 0;
    habits.note_sync(kSharedFile, 8);
  }
  EXPECT_EQ(durable_alone, 7);
}

TEST(SyncingThreads, WithAFileEachGetNone) {
  SyncingThreads habits;
  for (int round = 0; round < 20; ++round) {
    EXPECT_EQ(write_and_sync_together(habits, 8, /*share_a_file=*/false), 0);
  }
}

TEST(SyncingThreads, LoseTheHabitAtASecondWriteWithoutASync) {
  SyncingThreads habits;
  for (int round = 0; round < 20; ++round) write_and_sync_together(habits, 8);
  EXPECT_TRUE(habits.note_write(kSharedFile, 3));
  EXPECT_FALSE(habits.note_write(kSharedFile, 3));
}

}  // namespace
}  // namespace barefs::fuse
