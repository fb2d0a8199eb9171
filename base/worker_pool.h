// Threads for work that would hold up the event loop: compression, and system calls that block.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "base/event_loop.h"
#include "base/immovable.h"
#include "base/task.h"

namespace barefs {

class WorkerPool : Immovable {
 public:
  // On the virtual clock there are no threads and work runs in place, so that runs replay.
  WorkerPool(EventLoop& loop, unsigned threads);
  ~WorkerPool();

  // Runs `work` on a worker, in the order of the calls, and ends after it. Cancelling the task
  // blocks until running work returns, so the work may use the caller's locals.
  Task<> run(std::function<void()> work);

 private:
  struct Job;

  void serve(const std::stop_token& stop);

  EventLoop& loop_;
  std::mutex mutex_;
  std::condition_variable_any queued_;
  std::deque<std::shared_ptr<Job>> jobs_;
  std::vector<std::jthread> threads_;
};

}  // namespace barefs
