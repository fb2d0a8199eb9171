// The two ways in which parts of the array are shared: an Arbiter grants one thing for a stated
// time (a bus, a link, a processor), and a Semaphore lends things until they are returned (tags,
// tokens, places in a queue).
#pragma once

#include <coroutine>
#include <cstdint>
#include <queue>
#include <tuple>
#include <vector>

#include "device-emu/model/timeline.h"
#include "device-emu/profile_fields.h"

namespace barefs::emu {

struct Claim {
  uint32_t priority = 0;  // The lower one wins.
  uint32_t source = 0;    // Equals take turns by source, in TieBreak::round_robin,
  uint64_t age = 0;       // or go by this, lowest first, in TieBreak::oldest_first.
};

// Those who wait, best claim first. Claims that tie in every way keep their order.
class ClaimQueue {
 public:
  struct Waiter {
    std::coroutine_handle<> coroutine;
    Nanos duration{0};
  };

  explicit ClaimQueue(TieBreak tie_break) : tie_break_(tie_break) {}

  [[nodiscard]] bool empty() const { return entries_.empty(); }
  void push(Claim claim, Waiter waiter);
  Waiter pop();

 private:
  struct Entry {
    std::tuple<uint32_t, uint64_t, uint64_t> rank;  // Priority, turn, arrival.
    Waiter waiter;

    bool operator<(const Entry& other) const { return rank > other.rank; }
  };

  TieBreak tie_break_;
  std::priority_queue<Entry> entries_;
  uint64_t arrivals_ = 0;
  uint64_t round_ = 0;
  std::vector<uint64_t> next_round_;  // By source.
};

class Arbiter final : private Event {
 public:
  struct [[nodiscard]] Turn {
    [[nodiscard]] bool await_ready() const { return arbiter.try_grant(duration); }
    void await_suspend(std::coroutine_handle<> waiter) { arbiter.wait(claim, {waiter, duration}); }
    void await_resume() const {}

    Arbiter& arbiter;
    Claim claim;
    Nanos duration;
  };

  explicit Arbiter(Timeline& timeline, TieBreak tie_break = TieBreak::round_robin)
      : timeline_(timeline), waiting_(tie_break) {}

  // Resumes when the turn begins. It ends by itself, after `duration`.
  Turn turn(Claim claim, Nanos duration) { return {*this, claim, duration}; }

  // The same, but resumes when the turn ends.
  Task<> use(Claim claim, Nanos duration);

  // The sum of all turns.
  [[nodiscard]] Nanos busy() const { return busy_; }

 private:
  bool try_grant(Nanos duration);
  void grant(Nanos duration);
  void wait(Claim claim, ClaimQueue::Waiter waiter);
  void fire() override;

  Timeline& timeline_;
  ClaimQueue waiting_;
  Nanos free_at_{0};
  Nanos busy_{0};
};

class Semaphore final : private Event {
 public:
  struct [[nodiscard]] Acquisition {
    [[nodiscard]] bool await_ready() const { return semaphore.try_acquire(); }
    void await_suspend(std::coroutine_handle<> waiter) {
      semaphore.waiting_.push({.source = source}, {waiter});
    }
    void await_resume() const {}

    Semaphore& semaphore;
    uint32_t source;
  };

  Semaphore(Timeline& timeline, uint32_t size) : timeline_(timeline), free_(size) {}

  // Sources take turns, and each one's requests are served in order.
  Acquisition acquire(uint32_t source = 0) { return {*this, source}; }

  // The thing can be acquired again after `delay`.
  void release(Nanos delay = Nanos(0));

 private:
  bool try_acquire();
  void fire() override;

  Timeline& timeline_;
  ClaimQueue waiting_{TieBreak::round_robin};
  uint32_t free_;  // Never above 0 while anyone waits.
};

// How long `bytes` take at a rate, where a rate of 0 is no limit. At 1 MB/s a byte takes 1,000 ns.
constexpr Nanos time_at_rate(uint64_t bytes, uint32_t mb_per_s) {
  return Nanos(mb_per_s == 0 ? 0 : divide_up(bytes * 1000, mb_per_s));
}

}  // namespace barefs::emu
