#include "fuse/abort_guard.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/prctl.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <climits>
#include <csignal>

#include "fuse/kernel_mount.h"

namespace barefs::fuse {
namespace {

// The kernel sends it to the guard when the daemon's main thread ends.
constexpr int kDaemonHasEnded = SIGUSR1;

constexpr std::array kCrashSignals{SIGABRT, SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGQUIT, SIGXCPU};

struct CrashHandling {
  std::atomic<int> abort_file = -1;
  std::array<struct sigaction, NSIG> earlier{};  // By signal.
};

CrashHandling& crash_handling() {
  static CrashHandling handling;
  return handling;
}

// A core dump waits for every thread, so a main thread that crashes would never get to end.
void abort_connection_and_crash(int signal, siginfo_t* cause, void* /*context*/) {
  const CrashHandling& handling = crash_handling();
  [[maybe_unused]] const ssize_t written = ::write(handling.abort_file, "1", 1);
  ::sigaction(signal, &handling.earlier[static_cast<size_t>(signal)], nullptr);
  const bool repeats_by_itself = cause->si_code > 0 && cause->si_code != SI_KERNEL;
  if (!repeats_by_itself) ::raise(signal);
}

// The open file stays bound to this connection, even when another gets its number. Root does not
// depend on a mounted fusectl, which a container lacks.
FileDescriptor open_abort_file(dev_t device) {
  constexpr unsigned kKernelMinorBits = 20;
  const std::string name =
      fmt::format("{}/abort", major(device) << kKernelMinorBits | minor(device));
  FileDescriptor root = mount_detached("fusectl");
  if (!root.valid()) {
    root = FileDescriptor(::open("/sys/fs/fuse/connections", O_PATH | O_CLOEXEC));
  }
  return FileDescriptor(::openat(root.get(), name.c_str(), O_WRONLY | O_CLOEXEC));
}

// Runs between fork and exec. The exec gives back the copy of the daemon's memory.
[[noreturn]] void become_abort_guard(int abort_file, pid_t daemon) {
  sigset_t all;
  ::sigfillset(&all);
  ::sigprocmask(SIG_SETMASK, &all, nullptr);
  ::prctl(PR_SET_PDEATHSIG, kDaemonHasEnded);
  if (::getppid() != daemon || ::dup2(abort_file, STDOUT_FILENO) < 0) ::_exit(1);
  ::close_range(STDERR_FILENO + 1, UINT_MAX, 0);
  ::execl("/proc/self/exe", AbortGuard::kProcessName.data(), nullptr);
  ::_exit(AbortGuard::stand_by());
}

// Returns once the guard would notice our end, which it says by closing a pipe.
pid_t start_abort_guard(int abort_file) {
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) return -1;
  const FileDescriptor from_guard(ends[0]);
  const pid_t daemon = ::getpid();
  const pid_t guard = ::fork();
  if (guard == 0) become_abort_guard(abort_file, daemon);
  ::close(ends[1]);
  char nothing = 0;
  while (::read(from_guard.get(), &nothing, 1) < 0 && errno == EINTR) {
  }
  return guard;
}

}  // namespace

AbortGuard::AbortGuard(dev_t device) : abort_file_(open_abort_file(device)) {}

AbortGuard::~AbortGuard() {
  crash_handling().abort_file = -1;
  if (process_ < 0) return;
  ::kill(process_, SIGKILL);
  ::waitpid(process_, nullptr, 0);
}

void AbortGuard::arm() {
  if (!abort_file_.valid()) return;
  process_ = start_abort_guard(abort_file_.get());

  CrashHandling& handling = crash_handling();
  handling.abort_file = abort_file_.get();
  struct sigaction action {};
  action.sa_sigaction = abort_connection_and_crash;
  action.sa_flags = SA_SIGINFO | SA_ONSTACK;
  for (const int signal : kCrashSignals) {
    struct sigaction& earlier = handling.earlier.at(static_cast<size_t>(signal));
    ::sigaction(signal, nullptr, &earlier);
    if (earlier.sa_handler != SIG_IGN) ::sigaction(signal, &action, nullptr);
  }
}

int AbortGuard::stand_by() {
  sigset_t awaited;
  ::sigemptyset(&awaited);
  ::sigaddset(&awaited, kDaemonHasEnded);
  int signal = 0;
  if (::sigwait(&awaited, &signal) != 0) return 1;
  return ::write(STDOUT_FILENO, "1", 1) == 1 ? 0 : 1;
}

}  // namespace barefs::fuse
