#include "cli/volume_daemon.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/helper_process.h"
#include "base/log.h"
#include "base/try.h"
#include "cli/board_commands.h"
#include "cli/device_requests.h"
#include "cli/health_command.h"
#include "cli/label_command.h"
#include "cli/scrub_command.h"
#include "cli/served_volume.h"
#include "cli/volume_report.h"
#include "fs/volume/volume.h"
#include "fuse/kernel_mount.h"

namespace barefs::cli {
namespace {

// The daemon's own options are fixed for the life of a mount, so a remount may only repeat them.
Task<Result<Json>> answer_may_keep(const ServedVolume& served, const ControlCall& call) {
  const auto given = call.arguments().value("options", std::vector<std::string>());
  const std::vector<std::string> actual = served.options().of_daemon();
  std::vector<std::string> both = actual;
  both.insert(both.end(), given.begin(), given.end());
  CO_TRY_ASSIGN(const MountOptions wanted, parse_mount_options(both));
  for (const std::string& option : wanted.of_daemon()) {
    if (std::ranges::count(actual, option) != 0) continue;
    co_return fail(EINVAL,
                   "a remount cannot change to {}; unmount it and mount it again with that option",
                   option);
  }
  co_return Json::object();
}

Task<Result<Json>> answer_with_nothing(Task<Result<>> work) {
  CO_TRY(co_await work);
  co_return Json::object();
}

Task<Result<Json>> answer_volume_stat(const EventLoop& loop, const ServedVolume& served) {
  co_await served.volume().space();
  // `top` asks every second, so a long list is left to the patrol and to `barefs health`.
  constexpr size_t kMostFilesReviewed = 64;
  if (served.volume().core().health_log.damaged().size() <= kMostFilesReviewed) {
    co_await served.volume().review_damaged_files();
  }
  StatReport report = report_of(served.volume());
  report.pid = ::getpid();
  report.uptime = loop.now();
  report.latencies = served.adapter()->latencies();
  for (const auto& [kind, count] : served.adapter()->connection().request_counts()) {
    report.details.push_back({"requests", kind, count});
  }
  add_device_details(served.device(), report);
  Json answer = json_of(report);
  answer["options"] = served.options().all();
  co_return answer;
}

// On older kernels syncfs(2) returns while the pages of mappings are still queued for us.
Task<> wait_for_a_lull(EventLoop& loop, ServedVolume* served) {
  const Nanos deadline = loop.now() + std::chrono::seconds(30);
  while (served->adapter() != nullptr && served->adapter()->connection().is_busy() &&
         loop.now() < deadline) {
    co_await loop.sleep_for(std::chrono::milliseconds(1));
  }
}

// Takes the mount out of the tree, unless another has taken its place. Files that are still open
// then fail, after what their mappings have changed has been written.
Task<> withdraw_mount(EventLoop& loop, MountEntry mount, ServedVolume* served) {
  const std::function<Result<>()> detach = [&mount]() -> Result<> {
    if (!is_in_place(mount)) return {};
    if (const auto root = FileDescriptor::open(mount.directory, O_RDONLY)) ::syncfs(root->get());
    return unmount(mount.directory, Unmount::detach);
  };
  const Result<> detached = co_await run_in_helper(loop, detach);
  if (!detached) log(Severity::error, "{}", detached.error().describe());
  co_await wait_for_a_lull(loop, served);
  if (served->adapter() != nullptr) co_await served->adapter()->connection().hang_up();
}

void serve_requests_of_mount(Daemon& daemon, ServedVolume& served) {
  daemon.handle("stat",
                [&](ControlCall& /*call*/) { return answer_volume_stat(daemon.loop(), served); });
  daemon.handle("may-keep", [&](ControlCall& call) { return answer_may_keep(served, call); });
  daemon.handle("may-write",
                [&](ControlCall& /*call*/) { return answer_with_nothing(served.allow_writes()); });
  daemon.handle("remounted", [&](ControlCall& call) {
    return answer_with_nothing(served.note_remount(call.arguments().value("flags", 0UL)));
  });
  serve_device_requests(daemon, served.device());
}

void serve_requests_of_volume(Daemon& daemon, fs::Volume& volume) {
  serve_board_requests(daemon, volume);
  serve_scrub_requests(daemon, volume);
  serve_health_requests(daemon, volume);
  serve_label_requests(daemon, volume);
}

}  // namespace

Result<> serve_volume(Daemon& daemon, const std::string& device_name, const std::string& directory,
                      const MountOptions& options) {
  EventLoop& loop = daemon.loop();
  ServedVolume served(daemon, device_name, options);
  TRY(served.mount(directory,
                   [&](fs::Volume& volume) { serve_requests_of_volume(daemon, volume); }));
  serve_requests_of_mount(daemon, served);
  const fs::Connection& connection = served.adapter()->connection();
  loop.run_until([&] { return connection.live() || connection.ended(); });
  fs::raise_kernel_limits(served.entry().device);

  std::optional<Task<>> withdrawal;
  const auto withdraw = [&] {
    if (!withdrawal) withdrawal = withdraw_mount(loop, served.entry(), &served);
  };
  daemon.on_stop_signal(withdraw);

  // Of a volume that is read-only from the start, the mount table says so before we return.
  served.serve_until([&] { return served.is_settled(); });
  const Result<> announced = daemon.announce();
  if (!announced) withdraw();
  served.serve_until([] { return false; });

  const Result<> closed = served.close();
  if (withdrawal) loop.run(std::move(*withdrawal));
  return announced ? closed : announced;
}

}  // namespace barefs::cli
