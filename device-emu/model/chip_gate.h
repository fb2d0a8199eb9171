// Which of the operations in a chip's queue may use the chip.
//
// They take it one at a time, in order, with two exceptions that a profile may turn on:
//
// - Planes. When the chip falls free, the first operation takes along the first one of each other
//   plane, if that is of the same kind and, for a program, at the same pages of its block. A read
//   may also start beside other reads at any time, once it is first and its plane is free.
// - Suspension. A read may stop a program or an erase, a limited number of times. It then passes
//   what is queued, but never an operation on its own block.
#pragma once

#include <coroutine>
#include <cstdint>
#include <vector>

#include "device-emu/model/operation.h"
#include "device-emu/model/timeline.h"
#include "device-emu/profile_fields.h"

namespace barefs::emu {

class ChipGate final : private Event {
 public:
  struct [[nodiscard]] Entry {
    [[nodiscard]] bool await_ready() const { return gate.try_enter(operation); }
    void await_suspend(std::coroutine_handle<> waiter) { gate.wait(operation, waiter); }
    void await_resume() const {}

    ChipGate& gate;
    const Operation& operation;
  };

  ChipGate(Timeline& timeline, const ChipFeatures& features)
      : timeline_(timeline), features_(features) {}

  Entry enter(const Operation& operation) { return {*this, operation}; }
  void leave(const Operation& operation);

  // Whether this read has entered by suspending others.
  [[nodiscard]] bool is_suspender(const Operation& operation) const {
    return suspender_ == &operation;
  }

  // An operation that has entered calls this when its cells begin to work. It yields the reading of
  // the work clock at which they are done.
  Nanos begin_work(const Operation& operation, Nanos duration);

  // The time by which an operation's work advances. It stands still while that is suspended.
  [[nodiscard]] Nanos work_clock(const Operation& operation) const;

  // The least time that must pass before the work clock reads `goal`. It is above 0 for as long as
  // the operation is suspended.
  [[nodiscard]] Nanos time_until(const Operation& operation, Nanos goal) const;

  // How long any plane has been working.
  [[nodiscard]] Nanos busy() const { return busy_; }

 private:
  struct Waiter {
    const Operation* operation = nullptr;
    std::coroutine_handle<> coroutine;
  };

  bool try_enter(const Operation& operation);
  void wait(const Operation& operation, std::coroutine_handle<> waiter);
  void look_again();
  void fire() override;

  [[nodiscard]] bool has_choices() const;
  [[nodiscard]] uint32_t plane_of(const Operation& operation) const;
  [[nodiscard]] bool fits_beside_running(const Operation& operation) const;
  [[nodiscard]] bool can_be_suspended() const;

  // These two yield positions in `waiting_`, or its size for none.
  [[nodiscard]] size_t next_to_run(bool starts_together) const;
  [[nodiscard]] size_t next_suspender() const;

  Timeline& timeline_;
  const ChipFeatures& features_;
  std::vector<Waiter> waiting_;
  std::vector<const Operation*> running_;
  bool is_due_to_fire_ = false;

  // Of the operations that are running.
  size_t working_ = 0;
  Nanos work_ends_{0};  // For the last of them, on the work clock.
  uint32_t suspensions_ = 0;

  const Operation* suspender_ = nullptr;
  Nanos suspended_at_{0};
  Nanos suspended_for_{0};  // In all, before that.
  Nanos busy_{0};
};

}  // namespace barefs::emu
