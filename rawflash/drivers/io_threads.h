// Threads for system calls that may never return. Unlike a WorkerPool, they can be left behind:
// so work must own all that it touches.
#pragma once

#include <functional>
#include <memory>
#include <thread>
#include <vector>

#include "base/event_loop.h"

namespace barefs::drivers {

class IoThreads {
 public:
  IoThreads(EventLoop& loop, unsigned count, Nanos patience);
  IoThreads(const IoThreads&) = delete;
  IoThreads& operator=(const IoThreads&) = delete;
  IoThreads(IoThreads&&) = delete;
  IoThreads& operator=(IoThreads&&) = delete;

  // Waits up to `patience` for the work that is left. No `then` is called any more.
  ~IoThreads();

  // Runs `work` on a thread, in the order of the calls, and afterwards `then` on the loop.
  void run(std::function<void()> work, std::function<void()> then);

  // Drops the work that has not begun, and stops caring about the rest.
  void abandon();

 private:
  struct Shared;

  static void serve(const std::shared_ptr<Shared>& shared);
  void collect();

  EventLoop& loop_;
  Nanos patience_;
  std::shared_ptr<Shared> shared_;
  std::vector<std::thread> threads_;
};

}  // namespace barefs::drivers
