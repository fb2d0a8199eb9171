// Threads for system calls that may never return. Unlike a WorkerPool, they can be left behind:
// so work must own all that it touches.
#pragma once

#include <functional>
#include <memory>

#include "base/event_loop.h"
#include "base/immovable.h"

namespace barefs::drivers {

class IoThreads : Immovable {
 public:
  // Waits a limited time for the work that is left. No `then` is called any more.
  virtual ~IoThreads() = default;

  // Runs `work` on a thread, in the order of the calls, and afterwards `then` on the loop.
  virtual void run(std::function<void()> work, std::function<void()> then) = 0;

  // Drops the work that has not begun, and stops caring about the rest.
  virtual void abandon() = 0;
};

// Up to `most` threads, started as the work needs them. The loop's clock must be real. `timeout`
// is how long their destruction waits.
std::unique_ptr<IoThreads> start_io_threads(EventLoop& loop, unsigned most, Nanos timeout);

// Tests put threads on the virtual clock in the place of start_io_threads().
using IoThreadsStarter = std::function<decltype(start_io_threads)>;

}  // namespace barefs::drivers
