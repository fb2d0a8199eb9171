// Task<T>: the result of a coroutine.
//
// A task starts when it is called and runs until it first has to wait, so two calls followed by
// two co_awaits run side by side. Destroying an unfinished task cancels it: its locals are
// destroyed and it never resumes. Tasks belong to the thread of their event loop.
//
// What a reference or view parameter refers to must outlive the task, and so must the closure of
// a coroutine lambda. GCC 12 destroys braced temporaries inside a co_await expression twice, and
// mishandles co_await inside ?:, && and ||: give such values a name first.
#pragma once

#include <coroutine>
#include <exception>
#include <optional>
#include <utility>

#include "base/frame_pool.h"

namespace barefs {
namespace detail {

template <class T>
struct TaskValue {
  void return_value(T result) { value.emplace(std::move(result)); }
  T take() { return std::move(*value); }

  std::optional<T> value;
};

template <>
struct TaskValue<void> {
  void return_void() {}
  void take() {}
};

}  // namespace detail

template <class T = void>
class [[nodiscard]] Task {
 public:
  // NOLINTNEXTLINE(readability-identifier-naming): the language fixes this name.
  struct promise_type : detail::TaskValue<T> {
    struct ResumeCaller : std::suspend_always {
      std::coroutine_handle<> await_suspend(std::coroutine_handle<promise_type> self) noexcept {
        return self.promise().caller;
      }
    };

    // NOLINTNEXTLINE(misc-new-delete-overloads): the matching delete is the sized one.
    static void* operator new(size_t bytes) { return allocate_frame(bytes); }
    static void operator delete(void* frame, size_t bytes) { free_frame(frame, bytes); }

    Task get_return_object() {
      return Task(std::coroutine_handle<promise_type>::from_promise(*this));
    }
    std::suspend_never initial_suspend() noexcept { return {}; }
    ResumeCaller final_suspend() noexcept { return {}; }
    void unhandled_exception() { std::terminate(); }

    std::coroutine_handle<> caller = std::noop_coroutine();
  };

  Task(Task&& other) noexcept : handle_(std::exchange(other.handle_, {})) {}
  Task& operator=(Task&& other) noexcept {
    std::swap(handle_, other.handle_);
    return *this;
  }
  Task(const Task&) = delete;
  Task& operator=(const Task&) = delete;
  ~Task() {
    if (handle_) handle_.destroy();
  }

  [[nodiscard]] bool done() const { return handle_.done(); }

  // The result of a task that is done. It can be taken once.
  T take() { return handle_.promise().take(); }

  auto operator co_await() const {
    struct Awaiter {
      [[nodiscard]] bool await_ready() const { return task.done(); }
      void await_suspend(std::coroutine_handle<> caller) { task.promise().caller = caller; }
      T await_resume() { return task.promise().take(); }

      std::coroutine_handle<promise_type> task;
    };
    return Awaiter{handle_};
  }

 private:
  explicit Task(std::coroutine_handle<promise_type> handle) : handle_(handle) {}

  std::coroutine_handle<promise_type> handle_;
};

}  // namespace barefs
