#include "base/helper_process.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <climits>
#include <memory>

#include "base/codec.h"
#include "base/signal.h"

namespace barefs {
namespace {

// A daemon's hold on its mount namespace has a low number, and must be the last to go, in case the
// helper is killed halfway. So this works downwards.
void close_all_but(int one, int other) {
  unsigned last = UINT_MAX;
  for (const int kept : {std::max(one, other), std::min(one, other)}) {
    if (kept <= STDERR_FILENO) continue;
    ::close_range(static_cast<unsigned>(kept) + 1, last, 0);
    last = static_cast<unsigned>(kept) - 1;
  }
  ::close_range(STDERR_FILENO + 1, last, 0);
}

// The report is an errno, 0 for success, and a message. One write of this size arrives whole.
[[noreturn]] void work_and_report(const std::function<Result<>()>& work, int pipe) {
  const Result<> outcome = work();
  Bytes report;
  Encoder out(report);
  out.u32(outcome ? 0 : static_cast<uint32_t>(outcome.error().code));
  if (!outcome) out.bytes(bytes_of(outcome.error().message));
  ::_exit(::write(pipe, report.data(), std::min<size_t>(report.size(), PIPE_BUF)) > 0 ? 0 : 1);
}

struct Unwatch {
  void operator()(EventLoop* loop) const { loop->unwatch(fd); }

  int fd;
};

// The watch ends even if the task is cancelled.
Task<> until_readable(EventLoop& loop, int fd) {
  Signal readable(loop);
  loop.watch(fd, POLLIN, [&readable] { readable.notify_all(); });
  const Unwatch unwatch{fd};
  const std::unique_ptr<EventLoop, Unwatch> watching(&loop, unwatch);
  co_await readable.wait();
}

}  // namespace

Task<Result<>> run_in_helper(EventLoop& loop, std::function<Result<>()> work, int kept_fd) {
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) co_return fail_errno("cannot start a helper");
  const FileDescriptor from_helper(ends[0]);
  const pid_t helper = ::fork();
  if (helper == 0) {
    close_all_but(ends[1], kept_fd);
    work_and_report(work, ends[1]);
  }
  ::close(ends[1]);
  if (helper < 0) co_return fail_errno("cannot start a helper");

  co_await until_readable(loop, from_helper.get());
  Bytes report(PIPE_BUF);
  const ssize_t size = ::read(from_helper.get(), report.data(), report.size());

  // A helper that was killed may still be closing our disk, and need us to serve it.
  while (::waitpid(helper, nullptr, WNOHANG) == 0)
    co_await loop.sleep_for(std::chrono::milliseconds(1));
  if (size <= 0) co_return fail(EINTR, "a helper process was killed");
  Decoder in(ByteView(report).first(static_cast<size_t>(size)));
  const Error error{static_cast<int>(in.u32()), std::string(text_of(in.rest()))};
  if (error.code != 0) co_return fail(error);
  co_return Result<>();
}

}  // namespace barefs
