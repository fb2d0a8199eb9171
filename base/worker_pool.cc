#include "base/worker_pool.h"

#include <sched.h>

#include "base/signal.h"

namespace barefs {

struct WorkerPool::Job {
  std::mutex running;
  std::function<void()>* work = nullptr;  // Null once the caller has gone. Guarded by `running`.
  Signal* finished = nullptr;             // Likewise, but used on the loop's thread alone.
};

WorkerPool::WorkerPool(EventLoop& loop, unsigned threads) : loop_(loop) {
  if (loop.clock() == Clock::virtual_time) return;
  for (unsigned i = 0; i < threads; ++i) {
    threads_.emplace_back([this](const std::stop_token& stop) { serve(stop); });
  }
}

WorkerPool::~WorkerPool() = default;

Task<> WorkerPool::run(std::function<void()> work) {
  if (threads_.empty()) {
    work();
    co_return;
  }
  Signal finished(loop_);
  const auto job = std::make_shared<Job>();
  job->work = &work;
  job->finished = &finished;
  const std::unique_ptr<Job, void (*)(Job*)> detach_on_exit(job.get(), [](Job* left) {
    const std::lock_guard lock(left->running);
    left->work = nullptr;
    left->finished = nullptr;
  });
  {
    const std::lock_guard lock(mutex_);
    jobs_.push_back(job);
  }
  queued_.notify_one();
  const Mark mark = loop_.mark();
  co_await finished.wait();
  loop_.set_mark(mark);
}

// With no core to spare, a worker that took the loop's would hold every request up for a time slice
// of some milliseconds. So it preempts nobody when it wakes, and gives way after each job.
void WorkerPool::serve(const std::stop_token& stop) {
  const sched_param no_priority{};
  ::sched_setscheduler(0, SCHED_BATCH, &no_priority);  // If this is refused, only speed suffers.
  while (true) {
    std::unique_lock lock(mutex_);
    if (!queued_.wait(lock, stop, [this] { return !jobs_.empty(); })) return;
    const std::shared_ptr<Job> job = std::move(jobs_.front());
    jobs_.pop_front();
    lock.unlock();
    {
      const std::lock_guard running(job->running);
      if (job->work != nullptr) (*job->work)();
    }
    loop_.post([job] {
      if (job->finished != nullptr) job->finished->notify_all();
    });
    std::this_thread::yield();
  }
}

}  // namespace barefs
