// Owns tasks that nobody awaits. Destroying the group cancels those that still run, so declare it
// after everything that they use.
#pragma once

#include <cstddef>
#include <list>
#include <optional>

#include "base/signal.h"
#include "base/task.h"

namespace barefs {

class TaskGroup {
 public:
  explicit TaskGroup(EventLoop& loop) : one_ended_(loop) {}

  void spawn(Task<> task);

  [[nodiscard]] size_t running() const { return running_.size(); }

  // Ends when fewer than `limit` tasks run.
  Task<> wait_for_room(size_t limit);

  // Ends when no task runs.
  Task<> join() { return wait_for_room(1); }

 private:
  using Slots = std::list<std::optional<Task<>>>;

  Task<> supervise(Task<> task, Slots::iterator slot);

  Signal one_ended_;
  Slots ended_;  // A coroutine cannot free itself; the next one to end does it.
  Slots running_;
};

}  // namespace barefs
