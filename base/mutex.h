// A mutex for coroutines, served strictly in order of arrival.
//
//   const Mutex::Lock lock = co_await mutex.lock();
#pragma once

#include <cstddef>
#include <memory>

#include "base/signal.h"
#include "base/task.h"

namespace barefs {

class Mutex {
  struct Unlock {
    void operator()(Mutex* mutex) const {
      --mutex->contenders_;
      mutex->next_.notify_one();
    }
  };

 public:
  using Lock = std::unique_ptr<Mutex, Unlock>;

  explicit Mutex(EventLoop& loop) : next_(loop) {}

  // A task that waits here may be cancelled only together with all the others that do.
  Task<Lock> lock() {
    if (contenders_++ > 0) co_await next_.wait();
    co_return Lock(this);
  }

  // The task that holds the lock, and those that wait for it.
  [[nodiscard]] size_t contenders() const { return contenders_; }

 private:
  Signal next_;
  size_t contenders_ = 0;
};

}  // namespace barefs
