#include "base/task_group.h"

namespace barefs {

void TaskGroup::spawn(Task<> task) {
  if (task.done()) return;
  const auto slot = running_.emplace(running_.end());
  slot->emplace(supervise(std::move(task), slot));
}

Task<> TaskGroup::supervise(Task<> task, Slots::iterator slot) {
  {
    const Task<> owned = std::move(task);
    co_await owned;
  }
  ended_.clear();
  ended_.splice(ended_.end(), running_, slot);
  one_ended_.notify_all();
}

Task<> TaskGroup::wait_for_room(size_t limit) {
  while (running_.size() >= limit) co_await one_ended_.wait();
}

}  // namespace barefs
