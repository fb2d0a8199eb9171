// A mutex for coroutines, served strictly in order of arrival.
//
//   const Turnstile::Turn turn = co_await turnstile.enter();
#pragma once

#include <cstddef>
#include <memory>

#include "base/signal.h"
#include "base/task.h"

namespace barefs {

class Turnstile {
  struct Leave {
    void operator()(Turnstile* turnstile) const {
      --turnstile->crowd_;
      turnstile->next_.notify_one();
    }
  };

 public:
  using Turn = std::unique_ptr<Turnstile, Leave>;

  explicit Turnstile(EventLoop& loop) : next_(loop) {}

  // A task that waits here may be cancelled only together with all the others that do.
  Task<Turn> enter() {
    if (crowd_++ > 0) co_await next_.wait();
    co_return Turn(this);
  }

  // The one whose turn it is, and those who wait.
  [[nodiscard]] size_t crowd() const { return crowd_; }

 private:
  Signal next_;
  size_t crowd_ = 0;
};

}  // namespace barefs
