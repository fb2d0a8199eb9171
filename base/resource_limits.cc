#include "base/resource_limits.h"

#include <fcntl.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstdio>
#include <exception>
#include <new>
#include <system_error>
#include <thread>
#include <vector>

#include "base/file_descriptor.h"
#include "base/try.h"
#include "base/units.h"

namespace barefs {
namespace {

constexpr const char* kOutOfMemory =
    "out of memory; raise the limits 'ulimit -v' and 'ulimit -d', or free some memory";
constexpr const char* kOutOfThreads =
    "cannot start a thread, for lack of memory or of processes; raise the limits 'ulimit -v' and "
    "'ulimit -u', or the container's";

// mimalloc takes address space in segments of 32 MiB, and asks for twice that in order to align
// one.
constexpr size_t kBytesForStopping = 64 * kMiB;

// What the handlers need. They run when nothing can be allocated.
struct ExhaustionState {
  const char* program = "";
  int exit_code = 1;
  std::function<void(std::string_view)> reporter;
  std::terminate_handler earlier_handler = nullptr;
  std::atomic<void*> memory_for_stopping = nullptr;
  std::atomic<bool> ran_out = false;
  std::atomic<bool> is_exiting = false;
};

ExhaustionState& exhaustion_state() {
  static ExhaustionState state;
  return state;
}

// It counts against the limits, though its pages are never touched.
void* map_unused_memory(size_t bytes) {
  void* memory = ::mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  return memory == MAP_FAILED ? nullptr : memory;
}

// If the reporter itself runs out of memory, the second call prints.
[[noreturn]] void exit_exhausted(const char* cause) {
  ExhaustionState& state = exhaustion_state();
  if (!state.is_exiting.exchange(true) && state.reporter) {
    state.reporter(cause);
  } else {
    std::fprintf(stderr, "%s: %s\n", state.program, cause);
  }
  ::_exit(state.exit_code);
}

void on_failed_allocation() {
  ExhaustionState& state = exhaustion_state();
  void* memory = state.memory_for_stopping.exchange(nullptr);
  if (memory == nullptr) exit_exhausted(kOutOfMemory);
  ::munmap(memory, kBytesForStopping);
  state.ran_out = true;
  ::kill(::getpid(), SIGTERM);
}

// Any other exception is a bug, and is left to the handler that prints it and aborts.
void on_uncaught_exception() {
  const char* cause = nullptr;
  try {
    if (std::current_exception()) throw;
  } catch (const std::bad_alloc&) {
    cause = kOutOfMemory;
  } catch (const std::system_error& error) {
    if (error.code() == std::errc::resource_unavailable_try_again) cause = kOutOfThreads;
  } catch (...) {
    cause = nullptr;
  }
  if (cause != nullptr) exit_exhausted(cause);
  exhaustion_state().earlier_handler();
}

}  // namespace

Result<> require_descriptors(unsigned count) {
  std::vector<FileDescriptor> taken;
  while (taken.size() < count) {
    FileDescriptor next(::eventfd(0, EFD_CLOEXEC));
    if (!next.valid()) {
      const int code = errno;
      return fail(code, "too few file descriptors: {}; raise the limit 'ulimit -n' by at least {}",
                  Error{code}.describe(), count - taken.size());
    }
    taken.push_back(std::move(next));
  }
  return {};
}

Result<> require_threads(unsigned count) {
  std::atomic<bool> may_end = false;
  std::vector<std::jthread> threads;
  threads.reserve(count);
  Result<> outcome;
  try {
    while (threads.size() < count) threads.emplace_back([&may_end] { may_end.wait(false); });
  } catch (const std::system_error&) {
    outcome = fail(EAGAIN, "{}", kOutOfThreads);
  }
  may_end = true;
  may_end.notify_all();
  return outcome;
}

Result<> require_memory(uint64_t bytes) {
  void* memory = map_unused_memory(bytes);
  if (memory == nullptr) {
    return fail(ENOMEM,
                "too little memory: up to {} more is needed; raise the limits 'ulimit -v' and "
                "'ulimit -d' by that much",
                format_size(bytes));
  }
  ::munmap(memory, bytes);
  return {};
}

void exit_on_exhaustion(const char* program, int exit_code) {
  ExhaustionState& state = exhaustion_state();
  state.program = program;
  state.exit_code = exit_code;
  if (state.earlier_handler != nullptr) return;
  state.earlier_handler = std::set_terminate(on_uncaught_exception);
  std::set_new_handler(on_failed_allocation);
  std::signal(SIGXFSZ, SIG_IGN);  // A write past 'ulimit -f' then fails like any other.
}

void set_exhaustion_reporter(std::function<void(std::string_view)> reporter) {
  exhaustion_state().reporter = std::move(reporter);
}

Result<> keep_memory_for_stopping(uint64_t working_bytes) {
  TRY(require_memory(kBytesForStopping + working_bytes));
  exhaustion_state().memory_for_stopping = map_unused_memory(kBytesForStopping);
  return {};
}

bool ran_out_of_memory() { return exhaustion_state().ran_out; }

void become_io_flusher() { ::prctl(PR_SET_IO_FLUSHER, 1, 0, 0, 0); }

}  // namespace barefs
