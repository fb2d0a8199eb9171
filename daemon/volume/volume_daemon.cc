#include "daemon/volume/volume_daemon.h"

#include <unistd.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/try.h"
#include "daemon/device_requests.h"
#include "daemon/trace/trace_requests.h"
#include "daemon/volume/report.h"
#include "daemon/volume/requests.h"
#include "daemon/volume/served_volume.h"
#include "fuse/kernel_mount.h"

namespace barefs::daemon {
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
  // `top` asks every second, so a long list is left to the patrol and to `barefs health`. This
  // bounds the lookups that one answer waits for.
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

// Files that are still open on a detached mount fail from here on. First, what their mappings have
// changed must be written, but on older kernels syncfs(2) returns while those pages are still
// queued for us. The deadline bounds the wait for a program that never stops asking.
Task<> hang_up_when_idle(EventLoop& loop, const ServedVolume& served) {
  const Nanos deadline = loop.now() + std::chrono::seconds(30);
  while (served.adapter() != nullptr && served.adapter()->connection().is_busy() &&
         loop.now() < deadline) {
    co_await loop.sleep_for(std::chrono::milliseconds(1));
  }
  if (served.adapter() != nullptr) co_await served.adapter()->connection().hang_up();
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
  serve_trace_requests(daemon, [&]() -> FlashQueue& { return served.volume().core().flash; });
}

}  // namespace

Result<> serve_volume(Daemon& daemon, const std::string& device_name, const std::string& directory,
                      const MountOptions& options) {
  EventLoop& loop = daemon.loop();
  ServedVolume served(daemon, device_name, options);
  TRY(served.mount(directory, [&](fs::Volume& volume) { serve_volume_requests(daemon, volume); }));
  serve_requests_of_mount(daemon, served);
  const fuse::Connection& connection = served.adapter()->connection();
  loop.run_until([&] { return connection.live() || connection.ended(); });
  fuse::raise_kernel_limits(served.entry().device);
  daemon.unmount_on_stop_signal(
      {.syncs_first = true, .afterwards = [&] { return hang_up_when_idle(loop, served); }});

  // Of a volume that is read-only from the start, the mount table says so before we return.
  served.serve_until([&] { return served.is_settled(); });
  return daemon.serve([&] {
    served.serve_until([] { return false; });
    return served.close();
  });
}

}  // namespace barefs::daemon
