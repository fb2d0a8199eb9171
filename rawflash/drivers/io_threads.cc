#include "rawflash/drivers/io_threads.h"

#include <poll.h>
#include <sys/eventfd.h>

#include <condition_variable>
#include <csignal>
#include <deque>
#include <mutex>

#include "base/check.h"

namespace barefs::drivers {

struct IoThreads::Shared {
  struct Job {
    std::function<void()> work;
    std::function<void()> then;
  };

  FileDescriptor doorbell{::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)};
  std::mutex mutex;
  std::condition_variable queued;
  std::condition_variable idle;
  std::deque<Job> jobs;
  std::vector<std::function<void()>> ended;
  unsigned running = 0;
  bool stopping = false;
};

IoThreads::IoThreads(EventLoop& loop, unsigned count, Nanos patience)
    : loop_(loop), patience_(patience), shared_(std::make_shared<Shared>()) {
  CHECK(shared_->doorbell.valid());
  loop_.watch(shared_->doorbell.get(), POLLIN, [this] { collect(); });

  // Threads inherit the mask: signals stay with the program, and interrupt no transfer.
  sigset_t all;
  sigset_t before;
  ::sigfillset(&all);
  ::pthread_sigmask(SIG_SETMASK, &all, &before);
  for (unsigned i = 0; i < count; ++i) threads_.emplace_back(serve, shared_);
  ::pthread_sigmask(SIG_SETMASK, &before, nullptr);
}

IoThreads::~IoThreads() {
  loop_.unwatch(shared_->doorbell.get());
  std::unique_lock lock(shared_->mutex);
  const bool idle = shared_->idle.wait_for(
      lock, patience_, [this] { return shared_->jobs.empty() && shared_->running == 0; });
  shared_->jobs.clear();
  shared_->stopping = true;
  lock.unlock();
  shared_->queued.notify_all();
  for (std::thread& thread : threads_) idle ? thread.join() : thread.detach();
}

void IoThreads::run(std::function<void()> work, std::function<void()> then) {
  {
    const std::lock_guard lock(shared_->mutex);
    shared_->jobs.push_back({std::move(work), std::move(then)});
  }
  shared_->queued.notify_one();
}

void IoThreads::abandon() {
  loop_.unwatch(shared_->doorbell.get());
  patience_ = Nanos{0};
  const std::lock_guard lock(shared_->mutex);
  shared_->jobs.clear();
}

void IoThreads::serve(const std::shared_ptr<Shared>& shared) {
  std::unique_lock lock(shared->mutex);
  while (true) {
    shared->queued.wait(lock, [&shared] { return shared->stopping || !shared->jobs.empty(); });
    if (shared->stopping) return;
    Shared::Job job = std::move(shared->jobs.front());
    shared->jobs.pop_front();
    ++shared->running;

    lock.unlock();
    std::exchange(job.work, nullptr)();
    lock.lock();

    if (shared->ended.empty()) ::eventfd_write(shared->doorbell.get(), 1);
    shared->ended.push_back(std::move(job.then));
    if (--shared->running == 0) shared->idle.notify_all();
  }
}

void IoThreads::collect() {
  eventfd_t rings = 0;
  ::eventfd_read(shared_->doorbell.get(), &rings);
  std::vector<std::function<void()>> ended;
  {
    const std::lock_guard lock(shared_->mutex);
    ended.swap(shared_->ended);
  }
  for (const auto& then : ended) then();
}

}  // namespace barefs::drivers
