#include "base/process.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <climits>
#include <csignal>
#include <cstdlib>
#include <filesystem>

#include "base/printable.h"
#include "base/try.h"

namespace barefs {
namespace {

// Everything that the child needs, made beforehand: it may not allocate between fork and exec.
struct Launch {
  const char* path;
  char* const* words;
  const char* directory;
  std::array<int, 3> streams;
  int failure_pipe;
  pid_t parent;
};

[[noreturn]] void become_child(const Launch& launch) {
  sigset_t no_signals;
  sigemptyset(&no_signals);
  bool ready = ::sigprocmask(SIG_SETMASK, &no_signals, nullptr) == 0 && ::setpgid(0, 0) == 0 &&
               ::prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && ::getppid() == launch.parent &&
               (*launch.directory == '\0' || ::chdir(launch.directory) == 0);
  int target = STDIN_FILENO;
  for (const int stream : launch.streams) ready = ready && ::dup2(stream, target++) >= 0;
  if (ready) ::execv(launch.path, launch.words);
  const int code = errno;
  [[maybe_unused]] const ssize_t sent = ::write(launch.failure_pipe, &code, sizeof code);
  ::_exit(127);
}

Result<FileDescriptor> file_in_memory() {
  FileDescriptor file(::memfd_create("output", MFD_CLOEXEC));
  if (!file.valid() || ::fcntl(file.get(), F_SETFL, O_APPEND) != 0) {
    return fail_errno("memfd_create");
  }
  return file;
}

std::string text_so_far(const FileDescriptor& file) {
  struct stat status {};
  if (::fstat(file.get(), &status) != 0) return {};
  Bytes text(static_cast<size_t>(status.st_size));
  return file.read_at(0, text) ? std::string(text_of(text)) : std::string();
}

int reap(pid_t pid) {
  int status = 0;
  while (::waitpid(pid, &status, 0) < 0 && errno == EINTR) {
  }
  return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

std::string_view last_lines(std::string_view text) {
  // This bounds what a message quotes to about fifteen full lines of a terminal.
  constexpr size_t kMostBytes = 1200;
  text = text.substr(0, text.find_last_not_of(" \n") + 1);
  if (text.size() <= kMostBytes) return text;
  text.remove_prefix(text.size() - kMostBytes);
  return text.substr(text.find('\n') + 1);
}

}  // namespace

Result<Process> Process::start(const Arguments& arguments, const std::string& directory) {
  const std::string& name = arguments.at(0);
  const std::optional<std::string> path = find_program(name);
  if (!path) return fail(ENOENT, "{}: no such program; install it, or put it in $PATH", name);
  std::vector<char*> words;
  for (const std::string& word : arguments) words.push_back(const_cast<char*>(word.c_str()));
  words.push_back(nullptr);

  Process child;
  TRY_ASSIGN(const FileDescriptor input, FileDescriptor::open("/dev/null", O_RDONLY));
  TRY_ASSIGN(child.output_, file_in_memory());
  TRY_ASSIGN(child.errors_, file_in_memory());
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) return fail_errno("pipe");
  const FileDescriptor failure_reader(ends[0]);
  FileDescriptor failure_writer(ends[1]);

  const Launch launch{.path = path->c_str(),
                      .words = words.data(),
                      .directory = directory.c_str(),
                      .streams = {input.get(), child.output_.get(), child.errors_.get()},
                      .failure_pipe = failure_writer.get(),
                      .parent = ::getpid()};
  child.pid_ = ::fork();
  if (child.pid_ < 0) return fail_errno("starting " + name);
  if (child.pid_ == 0) become_child(launch);
  failure_writer = FileDescriptor();

  int code = 0;  // The pipe closes without a word when the exec succeeds.
  while (::read(failure_reader.get(), &code, sizeof code) < 0 && errno == EINTR) {
  }
  if (code == 0) {
    child.handle_ = FileDescriptor(static_cast<int>(::syscall(SYS_pidfd_open, child.pid_, 0)));
    if (child.handle_.valid()) return child;
    code = errno;
  }
  ::kill(child.pid_, SIGKILL);
  reap(child.pid_);
  return fail(code, "starting {}: {}", name, Error{code}.describe());
}

Process::~Process() {
  if (!handle_.valid()) return;
  ::kill(-pid_, SIGKILL);
  send(SIGKILL);  // It may have left its group.
  reap(pid_);
}

void Process::send(int signal) const {
  if (handle_.valid()) ::kill(pid_, signal);
}

bool Process::ends_within(Nanos timeout) const {
  if (!handle_.valid()) return true;
  const int64_t wait_ms = std::chrono::ceil<std::chrono::milliseconds>(timeout).count();
  pollfd ending{.fd = handle_.get(), .events = POLLIN};
  return ::poll(&ending, 1, static_cast<int>(std::clamp<int64_t>(wait_ms, 0, INT_MAX))) > 0;
}

ProcessOutcome Process::wait() {
  if (handle_.valid()) {
    exit_code_ = reap(pid_);
    handle_ = FileDescriptor();
  }
  return {exit_code_, output(), errors()};
}

std::string Process::output() const { return text_so_far(output_); }
std::string Process::errors() const { return text_so_far(errors_); }

Result<ProcessOutcome> capture_program(const Arguments& arguments) {
  TRY_ASSIGN(Process child, Process::start(arguments));
  return child.wait();
}

Result<std::string> run_program(const Arguments& arguments) {
  TRY_ASSIGN(ProcessOutcome outcome, capture_program(arguments));
  return output_if_successful(arguments.front(), std::move(outcome));
}

Result<std::string> output_if_successful(const std::string& program, ProcessOutcome outcome) {
  if (outcome.exit_code == 0) return std::move(outcome.output);
  const std::string_view words =
      last_lines(outcome.errors.empty() ? outcome.output : outcome.errors);
  return fail(EIO, "{} ended with status {}{}{}", program.substr(program.rfind('/') + 1),
              outcome.exit_code, words.empty() ? "" : ": ", as_one_line(words));
}

std::optional<std::string> find_program(const std::string& name) {
  const auto can_run = [](const std::string& path) { return ::access(path.c_str(), X_OK) == 0; };
  if (name.find('/') != std::string::npos) {
    return can_run(name) ? std::optional(name) : std::nullopt;
  }
  const char* search_path = std::getenv("PATH");
  const std::string folders = fmt::format("{}:/usr/local/sbin:/usr/sbin:/sbin:",
                                          search_path != nullptr ? search_path : "/usr/bin:/bin");
  for (size_t from = 0; from < folders.size(); from = folders.find(':', from) + 1) {
    const std::string folder = folders.substr(from, folders.find(':', from) - from);
    std::string path = fmt::format("{}/{}", folder, name);
    if (!folder.empty() && can_run(path)) return path;
  }
  return std::nullopt;
}

Result<std::string> own_executable() {
  std::error_code code;
  std::string path = std::filesystem::read_symlink("/proc/self/exe", code);
  if (code) return fail(code.value(), "/proc/self/exe: {}", code.message());
  return path;
}

}  // namespace barefs
