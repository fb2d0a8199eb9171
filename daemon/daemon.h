// The life of a process that serves a mount, for either stack:
//
//   return run_daemon(device, options.foreground, on_forked, [&](Daemon& daemon) -> Result<> {
//     ... open the device on daemon.loop(), and mount ...
//     TRY(daemon.claim_mount(directory));
//     daemon.handle("stat", ...);
//     daemon.unmount_on_stop_signal({});
//     return daemon.serve([&] {
//       daemon.loop().run_until([&] { return ... the kernel has let go ...; });
//       daemon.loop().run(daemon.leave());
//       return ... write everything out ...;
//     });
//   });
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>

#include "base/event_loop.h"
#include "base/file_descriptor.h"
#include "base/signal.h"
#include "daemon/control/server.h"
#include "daemon/mount_table.h"

namespace barefs::daemon {

class Daemon {
 public:
  using Body = std::function<Result<>(Daemon&)>;

  // What a stack adds when the daemon takes its own mount out of the tree.
  struct ForcedUnmount {
    bool syncs_first = false;
    std::function<Task<>()> afterwards;
  };

  // `parent` leads to the process that waits for the mount, if one does.
  Daemon(std::string device, FileDescriptor parent);

  // On the real clock.
  EventLoop& loop() { return loop_; }

  // Handlers may refer to the body's locals, provided that it awaits leave() before it returns.
  // One that is not running may be replaced.
  void handle(const std::string& request, ControlServer::Handler handler);

  // Makes new requests wait, and ends when no more than `still_running` handlers run.
  // It gives up with EBUSY if that takes long, since the mount stands still meanwhile.
  Task<Result<>> pause_handlers(size_t still_running);
  void resume_handlers();

  // From now on SIGTERM, SIGINT and SIGHUP detach the mount, unless another has taken its place. A
  // signal that came earlier takes effect now.
  void unmount_on_stop_signal(ForcedUnmount steps);

  // Call it straight after the kernel has mounted `directory`, which is resolved. If the daemon
  // then fails or dies before serve(), its parent clears the mount away.
  Result<MountEntry> claim_mount(const std::string& directory);

  // Says that the mount is live: opens the control channel, lets the command return, and turns
  // to syslog. The working directory becomes "/", so later paths must be absolute. It then calls
  // `until_unmounted`. If the mount cannot be announced, it is detached as on a stop signal.
  Result<> serve(const std::function<Result<>()>& until_unmounted);

  // Says that the mount has gone. Refuses new requests, and ends when those under way have ended.
  Task<> leave();

  // A handler that takes long should give up once this holds.
  [[nodiscard]] bool leaving() const { return leaving_; }

  // Runs the body, and tells whoever waits for the daemon how it ended.
  Result<> run(const Body& body);

 private:
  Task<Result<Json>> run_handler(std::string request, ControlCall& call);
  Result<> prepare_and_run(const Body& body);
  Task<Result<Json>> watch(ControlCall& call);
  Result<> announce();
  void detach();
  Task<> force_unmount();

  FileDescriptor mount_namespace_;  // First, so that it is the last to be closed.
  std::string device_;
  ControlAddress device_address_;  // Found before the mount, which may hide the device.
  FileDescriptor parent_;
  FileDescriptor signals_;
  EventLoop loop_{Clock::real_time};
  MountEntry mount_;
  std::map<std::string, ControlServer::Handler> handlers_;
  size_t handlers_running_ = 0;
  bool handlers_paused_ = false;
  bool leaving_ = false;
  std::optional<Result<>> outcome_;
  Signal changed_{loop_};
  ControlServer control_{loop_};
  ForcedUnmount unmount_steps_;
  std::optional<Task<>> unmounting_;
};

// Runs `body` in a new process, and returns once it has announced its mount or has failed, with
// the cause. In the foreground it runs here, and to its end. No other thread may exist yet, so
// a caller that shows progress while it waits begins that in `on_forked`.
Result<> run_daemon(const std::string& device, bool foreground,
                    const std::function<void()>& on_forked, const Daemon::Body& body);

// The absolute name of a directory that is to be mounted on. If it will not do, the error says why.
Result<std::string> resolve_mount_point(const std::string& directory);

}  // namespace barefs::daemon
