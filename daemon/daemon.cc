#include "daemon/daemon.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <syslog.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstring>
#include <nlohmann/json.hpp>

#include "base/check.h"
#include "base/helper_process.h"
#include "base/log.h"
#include "base/printable.h"
#include "base/resource_limits.h"
#include "base/stop_signals.h"
#include "base/try.h"

namespace barefs::daemon {
namespace {

// What a daemon needs besides what it has when it begins. A lack that only showed later would leave
// a dead mount. The descriptors are 10 that stay open, 4 for the mount, 2 for a helper, and
// clients.
constexpr unsigned kDaemonDescriptors = 20;

// There are two to compress, and one each to copy replies, to drop cached pages, to sync the image
// and to mount.
constexpr unsigned kDaemonThreads = 6;

// These are the caches of fs/policy/options.h, a second memtable during a checkpoint, and 128
// requests of 256 KiB.
constexpr uint64_t kDaemonWorkingBytes = (16 + 64 + 2 * 40 + 32) * kMiB;

// The last process of a mount namespace unmounts all of it while it exits, and that waits for the
// mount's daemon. The kernel does that before it releases the process's files, so a daemon that was
// killed would wait for itself, for ever. If one of those files is the namespace, the unmounting is
// put off until they have all been released, the FUSE connection among them.
FileDescriptor hold_mount_namespace() {
  return FileDescriptor(::open("/proc/self/ns/mnt", O_RDONLY | O_CLOEXEC));
}

void log_to_syslog(Severity severity, std::string_view line) {
  constexpr std::array kPriorities{LOG_INFO, LOG_WARNING, LOG_ERR};
  ::syslog(kPriorities.at(static_cast<size_t>(severity)), "%.*s", static_cast<int>(line.size()),
           line.data());
}

void tell_parent(const FileDescriptor& parent, const Result<>& outcome) {
  Bytes message;
  append_message({{"errno", outcome ? 0 : outcome.error().code},
                  {"error", outcome ? "" : outcome.error().describe()}},
                 message);
  send_some(parent, message);
}

// Yields nothing if the daemon dies without a word.
std::optional<Result<>> hear_from_daemon(const FileDescriptor& daemon,
                                         std::optional<MountEntry>& claimed) {
  Bytes incoming;
  while (receive_some(daemon, incoming)) {
    while (const std::optional<Json> message = take_message(incoming)) {
      if (message->contains("directory")) {
        claimed = {.device = message->at("device").get<dev_t>(),
                   .directory = message->at("directory")};
        continue;
      }
      const int code = message->value("errno", EIO);
      if (code == 0) return Result<>();
      return Result<>(fail(Error{code, message->value("error", "")}));
    }
  }
  return std::nullopt;
}

Result<> wait_until_live(const FileDescriptor& to_daemon, pid_t daemon) {
  std::optional<MountEntry> claimed;
  const std::optional<Result<>> outcome = hear_from_daemon(to_daemon, claimed);
  if (outcome && *outcome) return {};
  int status = 0;
  ::waitpid(daemon, &status, 0);
  if (claimed && is_in_place(*claimed)) {
    const Result<> cleared = unmount(claimed->directory, Unmount::detach);
    if (!cleared) log(Severity::warning, "{}", cleared.error().describe());
  }
  if (outcome) return *outcome;
  return fail(EIO, "the daemon died before the mount was live{}; -o foreground shows why",
              WIFSIGNALED(status) ? fmt::format(" ({})", ::strsignal(WTERMSIG(status))) : "");
}

// A daemon that kept its parent's pipes or locks would hold up whoever waits for those.
void close_inherited_descriptors(int except) {
  const auto kept = static_cast<unsigned>(except);
  ::close_range(STDERR_FILENO + 1, kept - 1, 0);
  ::close_range(kept + 1, ~0U, 0);
}

// Otherwise a later descriptor could take a standard stream's number, and be replaced with it.
void open_standard_streams() {
  FileDescriptor null(::open("/dev/null", O_RDWR));
  while (null.valid() && null.get() <= STDERR_FILENO) null = FileDescriptor(::dup(null.release()));
}

}  // namespace

Daemon::Daemon(std::string device, FileDescriptor parent)
    : mount_namespace_(hold_mount_namespace()),
      device_(std::move(device)),
      device_address_(ControlAddress::of_device(device_)),
      parent_(std::move(parent)),
      signals_(catch_stop_signals()) {
  control_.handle("watch", [this](ControlCall& call) { return watch(call); });
}

void Daemon::handle(const std::string& request, ControlServer::Handler handler) {
  handlers_.insert_or_assign(request, std::move(handler));
  control_.handle(request,
                  [this, request](ControlCall& call) { return run_handler(request, call); });
}

Task<Result<>> Daemon::pause_handlers(size_t still_running) {
  // Long enough for a report, which is always being asked for while `barefs top` runs.
  constexpr Nanos kPatience = std::chrono::milliseconds(500);
  handlers_paused_ = true;
  Timer deadline(loop_, [this] { changed_.notify_all(); });
  deadline.arm(loop_.now() + kPatience);
  while (handlers_running_ > still_running && deadline.armed()) co_await changed_.wait();
  if (handlers_running_ <= still_running) co_return {};
  co_return fail(EBUSY,
                 "another barefs command is at work on this mount; try again when it has ended");
}

void Daemon::resume_handlers() {
  handlers_paused_ = false;
  changed_.notify_all();
}

void Daemon::unmount_on_stop_signal(ForcedUnmount steps) {
  unmount_steps_ = std::move(steps);
  loop_.watch(signals_.get(), POLLIN, [this] {
    signalfd_siginfo received{};
    if (::read(signals_.get(), &received, sizeof(received)) <= 0) return;
    if (!leaving_ && !unmounting_) unmounting_ = force_unmount();
  });
}

Task<> Daemon::force_unmount() {
  const std::function<Result<>()> detach_mount = [this]() -> Result<> {
    if (!is_in_place(mount_)) return {};
    if (unmount_steps_.syncs_first) {
      if (const auto root = FileDescriptor::open(mount_.directory, O_RDONLY)) ::syncfs(root->get());
    }
    return unmount(mount_.directory, Unmount::detach);
  };
  const Result<> detached = co_await run_in_helper(loop_, detach_mount);
  if (!detached) log(Severity::error, "{}", detached.error().describe());
  if (unmount_steps_.afterwards) co_await unmount_steps_.afterwards();
}

Result<> Daemon::serve(const std::function<Result<>()>& until_unmounted) {
  const Result<> announced = announce();
  if (!announced && !unmounting_) unmounting_ = force_unmount();
  const Result<> served = until_unmounted();
  if (unmounting_) loop_.run(std::move(*unmounting_));
  return announced ? served : announced;
}

Result<MountEntry> Daemon::claim_mount(const std::string& directory) {
  TRY_ASSIGN(mount_, mount_holding_resolved(directory));
  if (parent_.valid()) {
    Bytes message;
    append_message({{"directory", mount_.directory}, {"device", mount_.device}}, message);
    send_some(parent_, message);
  }
  return mount_;
}

Result<> Daemon::announce() {
  TRY(keep_memory_for_stopping(kDaemonWorkingBytes));
  TRY(control_.listen(ControlAddress::of_mount(mount_.device, mount_.owner)));
  TRY(control_.listen(device_address_));
  if (::chdir("/") != 0) return fail_errno("/");
  if (parent_.valid()) detach();
  set_exhaustion_reporter([this](std::string_view cause) {
    log(Severity::error, "the daemon of {} ends: {}", mount_.directory, cause);
  });
  log(Severity::info, "{} is mounted on {}", device_, mount_.directory);
  return {};
}

void Daemon::detach() {
  ::openlog("barefs", LOG_PID, LOG_DAEMON);
  set_log_sink(log_to_syslog);
  const FileDescriptor null(::open("/dev/null", O_RDWR));
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) ::dup2(null.get(), stream);
  tell_parent(std::exchange(parent_, {}), {});
}

Task<> Daemon::leave() {
  leaving_ = true;
  control_.stop_listening(ControlAddress::of_mount(mount_.device, mount_.owner));
  changed_.notify_all();
  while (handlers_running_ > 0) co_await changed_.wait();
}

Result<> Daemon::prepare_and_run(const Body& body) {
  become_io_flusher();
  TRY(require_descriptors(kDaemonDescriptors));
  TRY(require_threads(kDaemonThreads));
  TRY(require_memory(kDaemonWorkingBytes));  // announce() asks again, once the tables are loaded.
  TRY(body(*this));
  if (!ran_out_of_memory()) return {};
  return fail(
      ENOMEM,
      "the daemon ran out of memory, so it wrote everything out and unmounted {}; raise the "
      "limits 'ulimit -v' and 'ulimit -d', and mount again",
      mount_.directory);
}

Result<> Daemon::run(const Body& body) {
  Result<> outcome = prepare_and_run(body);
  set_exhaustion_reporter(nullptr);
  CHECK(handlers_running_ == 0);
  if (parent_.valid()) {
    tell_parent(parent_, outcome);
  } else if (outcome) {
    log(Severity::info, "{} is unmounted", mount_.directory);
  }
  outcome_ = outcome;
  leaving_ = true;
  changed_.notify_all();
  // Nothing but the watchers is left to run. A client that never speaks must not keep us.
  Task<> grace = loop_.sleep_for(std::chrono::seconds(1));
  Task<> answered = control_.drain();
  loop_.run_until([&] { return answered.done() || grace.done(); });
  return outcome;
}

Task<Result<Json>> Daemon::run_handler(std::string request, ControlCall& call) {
  while (handlers_paused_ && !leaving_) co_await changed_.wait();
  if (leaving_) co_return fail(ESHUTDOWN, "it is being unmounted");
  ++handlers_running_;
  Result<Json> answer = co_await handlers_.at(request)(call);
  --handlers_running_;
  changed_.notify_all();
  co_return answer;
}

// Reports whether the mount is there, then that it has gone, and answers when the device is free.
Task<Result<Json>> Daemon::watch(ControlCall& call) {
  call.only_waits();
  const bool mounted = !leaving_ && present_state_of(mount_).has_value();
  call.report({{"directory", mount_.directory}, {"mounted", mounted}});
  changed_.notify_all();  // Lets earlier watchers that were abandoned end.
  while (!leaving_ && !call.abandoned()) co_await changed_.wait();
  call.report({{"leaving", true}});
  while (!outcome_ && !call.abandoned()) co_await changed_.wait();
  if (outcome_) CO_TRY(*outcome_);
  co_return Json::object();
}

Result<> run_daemon(const std::string& device, bool foreground,
                    const std::function<void()>& on_forked, const Daemon::Body& body) {
  open_standard_streams();
  if (foreground) return Daemon(device, {}).run(body);

  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) {
    return fail_errno("cannot start the daemon");
  }
  const FileDescriptor to_daemon(ends[0]);
  FileDescriptor to_parent(ends[1]);
  std::fflush(nullptr);
  const pid_t child = ::fork();
  if (child < 0) {
    const int code = errno;
    return fail(code,
                "cannot start the daemon: {}; raise the limit 'ulimit -u', or the container's",
                Error{code}.describe());
  }
  if (child > 0) {
    to_parent = {};
    on_forked();
    return wait_until_live(to_daemon, child);
  }
  ::setsid();
  close_inherited_descriptors(to_parent.get());
  const Result<> outcome = Daemon(device, std::move(to_parent)).run(body);
  if (!outcome) log_to_syslog(Severity::error, printable_line(outcome.error().describe()));
  ::_exit(outcome ? 0 : 1);
}

Result<std::string> resolve_mount_point(const std::string& directory) {
  struct stat status {};
  if (::stat(directory.c_str(), &status) != 0) {
    if (errno != ENOTCONN) return fail_errno("mount point " + directory);
    return fail(ENOTCONN, "{0} holds a mount whose daemon has died; run 'barefs umount {0}' first",
                directory);
  }
  if (!S_ISDIR(status.st_mode)) {
    return fail(ENOTDIR, "mount point {} is not a directory", directory);
  }
  return resolve_path(directory);
}

}  // namespace barefs::daemon
