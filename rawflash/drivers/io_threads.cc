#include "rawflash/drivers/io_threads.h"

#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <condition_variable>
#include <csignal>
#include <deque>
#include <mutex>
#include <vector>

#include "base/check.h"
#include "base/log.h"

namespace barefs::drivers {
namespace {

// A thread only makes system calls. At the default of 8 MiB, 128 would take 1 GiB of addresses.
constexpr size_t kIoStackBytes = 256 * kKiB;

// What the threads share with the loop. It lives as long as the last of them.
struct IoJobs {
  struct Job {
    std::function<void()> work;
    std::function<void()> then;
  };

  FileDescriptor doorbell{::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)};
  std::mutex mutex;
  std::condition_variable queued;
  std::condition_variable idle;
  std::deque<Job> waiting;
  std::vector<std::function<void()>> ended;
  unsigned running = 0;
  bool stopping = false;
};

// A thread's life. It takes over `argument`, which is a new std::shared_ptr<IoJobs>.
void* serve_io_jobs(void* argument) {
  const std::unique_ptr<std::shared_ptr<IoJobs>> owner(
      static_cast<std::shared_ptr<IoJobs>*>(argument));
  IoJobs& jobs = **owner;
  std::unique_lock lock(jobs.mutex);
  while (true) {
    jobs.queued.wait(lock, [&jobs] { return jobs.stopping || !jobs.waiting.empty(); });
    if (jobs.stopping) return nullptr;
    IoJobs::Job job = std::move(jobs.waiting.front());
    jobs.waiting.pop_front();
    ++jobs.running;

    lock.unlock();
    std::exchange(job.work, nullptr)();
    lock.lock();

    if (jobs.ended.empty()) ::eventfd_write(jobs.doorbell.get(), 1);
    jobs.ended.push_back(std::move(job.then));
    if (--jobs.running == 0) jobs.idle.notify_all();
  }
}

class PosixIoThreads final : public IoThreads {
 public:
  PosixIoThreads(EventLoop& loop, unsigned most, Nanos timeout)
      : loop_(loop), most_(most), timeout_(timeout) {
    CHECK(jobs_->doorbell.valid());
    loop_.watch(jobs_->doorbell.get(), POLLIN, [this] { collect(); });
  }

  ~PosixIoThreads() override {
    loop_.unwatch(jobs_->doorbell.get());
    std::unique_lock lock(jobs_->mutex);
    const bool idle = jobs_->idle.wait_for(
        lock, timeout_, [this] { return jobs_->waiting.empty() && jobs_->running == 0; });
    jobs_->waiting.clear();
    jobs_->stopping = true;
    lock.unlock();
    jobs_->queued.notify_all();
    for (const pthread_t thread : threads_) {
      idle ? ::pthread_join(thread, nullptr) : ::pthread_detach(thread);
    }
  }

  void run(std::function<void()> work, std::function<void()> then) override {
    std::unique_lock lock(jobs_->mutex);
    jobs_->waiting.push_back({std::move(work), std::move(then)});
    const size_t wanted = std::min<size_t>(most_, jobs_->waiting.size() + jobs_->running);
    lock.unlock();
    jobs_->queued.notify_one();
    if (threads_.size() < wanted) add_thread();
  }

  void abandon() override {
    loop_.unwatch(jobs_->doorbell.get());
    timeout_ = Nanos{0};
    const std::lock_guard lock(jobs_->mutex);
    jobs_->waiting.clear();
  }

 private:
  // If the system has no thread to give, the work waits for one of those that there are.
  void add_thread() {
    pthread_attr_t attributes;
    ::pthread_attr_init(&attributes);
    ::pthread_attr_setstacksize(&attributes, kIoStackBytes);

    // Threads inherit the mask: signals stay with the program, and interrupt no transfer.
    sigset_t all;
    sigset_t before;
    ::sigfillset(&all);
    ::pthread_sigmask(SIG_SETMASK, &all, &before);
    auto* const argument = new std::shared_ptr<IoJobs>(jobs_);
    pthread_t thread{};
    const int code = ::pthread_create(&thread, &attributes, serve_io_jobs, argument);
    ::pthread_sigmask(SIG_SETMASK, &before, nullptr);
    ::pthread_attr_destroy(&attributes);

    if (code == 0) return threads_.push_back(thread);
    delete argument;
    if (threads_.empty()) {
      log(Severity::error,
          "no thread can be started to drive the device: {}; raise the limits on "
          "processes and memory",
          Error{code}.describe());
    }
  }

  void collect() {
    eventfd_t rings = 0;
    ::eventfd_read(jobs_->doorbell.get(), &rings);
    std::vector<std::function<void()>> ended;
    {
      const std::lock_guard lock(jobs_->mutex);
      ended.swap(jobs_->ended);
    }
    for (const auto& then : ended) then();
  }

  EventLoop& loop_;
  unsigned most_;
  Nanos timeout_;
  std::shared_ptr<IoJobs> jobs_ = std::make_shared<IoJobs>();
  std::vector<pthread_t> threads_;
};

}  // namespace

std::unique_ptr<IoThreads> start_io_threads(EventLoop& loop, unsigned most, Nanos timeout) {
  return std::make_unique<PosixIoThreads>(loop, most, timeout);
}

}  // namespace barefs::drivers
