// Reclaims the inodes that have lost their last name, in the background and in bounded steps. An
// orphan stays on a list in the index until then, so a mount finishes what a power cut interrupted.
#pragma once

#include <deque>
#include <optional>

#include "base/task_group.h"
#include "fs/data/write_buffer.h"
#include "fs/store/health_log.h"

namespace barefs::fs {

class Reaper {
 public:
  Reaper(Store& store, HealthLog& health_log, WriteBuffer& buffer)
      : store_(store), health_log_(health_log), buffer_(buffer), put_off_(store.loop()) {}

  // Does nothing to an inode that has a name, or is gone.
  void reclaim(InodeId id);

 private:
  Task<> run();
  Task<> reclaim_when_unlocked(InodeId id);
  Task<Result<>> reap(InodeId id);

  Store& store_;
  HealthLog& health_log_;
  WriteBuffer& buffer_;
  std::deque<InodeId> queue_;
  std::optional<Task<>> running_;
  TaskGroup put_off_;
};

}  // namespace barefs::fs
