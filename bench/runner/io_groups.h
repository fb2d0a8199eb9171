// Keeps the baseline's reads from waiting for its flushes, as they would not on an NVMe drive.
//
// The loop driver has one worker for each I/O control group. The root group's worker also runs
// every flush, and does nothing else meanwhile. Another group's worker waits too if it meets a
// write, which needs the lock that the flush holds. So a read is sure to pass a flush only if its
// thread has a group to itself. The groups set no limit.
#pragma once

#include <memory>
#include <string>
#include <thread>

#include "base/immovable.h"
#include "base/result.h"

namespace barefs::bench {

// While it lives, this process and the programs that it starts are in new groups below the one that
// it was in. It then moves them back, and removes the groups.
class IoGroups : Immovable {
 public:
  // Fails, with the way out, if the reads have to stay in the root group.
  static Result<std::unique_ptr<IoGroups>> enter();

  ~IoGroups();

  // Version 2 of control groups cannot part the threads of a process, so there all share one group.
  [[nodiscard]] bool separates_threads() const { return separator_.joinable(); }

 private:
  Result<> move_into_child_of(const std::string& group);

  // Folders of the control group file system. Both are empty if no group had to be made.
  std::string home_;
  std::string own_;
  std::jthread separator_;
};

}  // namespace barefs::bench
