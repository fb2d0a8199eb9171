#include "cli/volume_daemon.h"

#include <fcntl.h>
#include <sys/mount.h>
#include <unistd.h>

#include <nlohmann/json.hpp>

#include "base/helper_process.h"
#include "base/log.h"
#include "base/try.h"
#include "cli/board_commands.h"
#include "cli/device_requests.h"
#include "cli/health_command.h"
#include "cli/label_command.h"
#include "cli/scrub_command.h"
#include "cli/volume_report.h"
#include "cli/volume_watch.h"
#include "fs/fuse/adapter.h"
#include "fs/fuse/kernel_mount.h"
#include "fs/volume.h"

namespace barefs::cli {
namespace {

struct ServedVolume {
  std::optional<fs::Adapter> adapter;
  std::unique_ptr<Device> device;
  std::unique_ptr<fs::Volume> volume;
  unsigned long flags = 0;  // The kernel's, as of the last remount.
};

// The kernel's mount comes between the device and the volume: a refusal of it must leave the flash
// as it was, and opening a volume writes.
Result<> open_and_mount(EventLoop& loop, const std::string& name, const MountOptions& options,
                        const fs::MountRequest& request, ServedVolume& served) {
  const DeviceOptions device_options{.read_only = options.read_only(),
                                     .timed = options.real_timing,
                                     .hostsync = options.host_sync};
  TRY_ASSIGN(served.device, Device::open(loop, name, device_options));
  TRY_ASSIGN(FileDescriptor channel, fs::mount_in_kernel(request));

  fs::MountOptions settings{.read_only = options.read_only(),
                            .compress = options.compress,
                            .balance = options.balance,
                            .verify = options.verify,
                            .rated_erases = served.device->rated_erases()};
  settings.commit_interval = options.commit_interval.value_or(settings.commit_interval);
  auto volume = loop.run(fs::Volume::mount(loop, served.device->flash(), settings));
  if (!volume) {
    channel = {};  // Or the unmount would wait for our answer.
    TRY(unmount(request.directory, Unmount::detach));
    return fail(volume.error().code, "{}: {}", name, volume.error().describe());
  }
  served.volume = std::move(*volume);
  served.flags = request.flags;
  served.adapter.emplace(loop, *served.volume, std::move(channel), request.flags);
  return {};
}

Task<Result<Json>> answer_may_write(ServedVolume& served) {
  if (served.volume->store().options().read_only) {
    co_return fail(EROFS, "it was first mounted read-only; unmount it and mount it again");
  }
  CO_TRY(served.volume->store().space().health.check_writable());
  co_return Json::object();
}

// A shutdown takes a remount as read-only for a sync, and not every kernel passes one on.
Task<Result<Json>> answer_remounted(ServedVolume& served, const ControlCall& call) {
  served.flags = call.arguments().value("flags", 0UL);
  served.adapter->follow_mount_flags(served.flags);
  CO_TRY(co_await served.volume->sync());
  co_return Json::object();
}

Task<Result<Json>> answer_volume_stat(const EventLoop& loop, ServedVolume& served) {
  co_await served.volume->space();
  // `top` asks every second, so a long list is left to the patrol and to `barefs health`.
  constexpr size_t kMostFilesReviewed = 64;
  if (served.volume->store().health_log().damaged().size() <= kMostFilesReviewed) {
    co_await served.volume->review_damaged_files();
  }
  StatReport report = report_of(*served.volume);
  report.pid = ::getpid();
  report.uptime = loop.now();
  report.latencies = served.adapter->latencies();
  for (const auto& [kind, count] : served.adapter->connection().request_counts()) {
    report.details.push_back({"requests", kind, count});
  }
  add_device_details(*served.device, report);
  co_return json_of(report);
}

// On older kernels syncfs(2) returns while the pages of mappings are still queued for us.
Task<> wait_for_a_lull(EventLoop& loop, ServedVolume* served) {
  const Nanos deadline = loop.now() + std::chrono::seconds(30);
  while (served->adapter && served->adapter->connection().is_busy() && loop.now() < deadline) {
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
  if (served->adapter) co_await served->adapter->connection().hang_up();
}

Result<> serve_until_unmounted(Daemon& daemon, ServedVolume& served,
                               const fs::MountRequest& request, std::optional<Task<>>& withdrawal) {
  EventLoop& loop = daemon.loop();
  fs::Connection& connection = served.adapter->connection();
  loop.run_until([&] { return connection.live() || connection.ended(); });
  fs::raise_kernel_limits(request.directory);

  TRY_ASSIGN(const MountEntry mount, mount_holding(request.directory));
  const auto withdraw = [&] {
    if (!withdrawal) withdrawal = withdraw_mount(loop, mount, &served);
  };
  daemon.handle("stat", [&](ControlCall& /*call*/) { return answer_volume_stat(loop, served); });
  daemon.handle("may-write", [&](ControlCall& /*call*/) { return answer_may_write(served); });
  daemon.handle("remounted", [&](ControlCall& call) { return answer_remounted(served, call); });
  serve_board_requests(daemon, *served.volume);
  serve_device_requests(daemon, *served.device);
  serve_scrub_requests(daemon, *served.volume);
  serve_health_requests(daemon, *served.volume);
  serve_label_requests(daemon, *served.volume);
  daemon.on_stop_signal(withdraw);

  // Of a volume that is read-only from the start, the mount table says so before we return.
  const fs::Health& health = served.volume->store().space().health;
  std::optional<Task<>> remount;
  const auto follow_health = [&] {
    if (remount || !health.reason() || health.device_failed() || (served.flags & MS_RDONLY) != 0)
      return;
    remount = remount_read_only(loop, mount, [&served] { return served.flags; });
  };
  follow_health();
  loop.run_until([&] { return !remount || remount->done() || connection.ended(); });
  Result<> announced = daemon.announce(request.directory);
  if (!announced) withdraw();

  std::optional<Task<>> patrol = patrol_flash(loop, *served.volume);
  while (!connection.ended()) {
    const bool was_writable = !health.reason();
    loop.run_until([&] { return connection.ended() || (was_writable && health.reason()); });
    follow_health();
  }
  patrol.reset();
  remount.reset();
  loop.run(daemon.leave());
  loop.run(connection.drain());
  return announced;
}

}  // namespace

Result<> serve_volume(Daemon& daemon, const std::string& device_name, const std::string& directory,
                      const MountOptions& options) {
  EventLoop& loop = daemon.loop();
  const fs::MountRequest request{.source = resolve_path(device_name).value_or(device_name),
                                 .directory = directory,
                                 .flags = options.kernel_flags,
                                 .allow_other = options.allow_other || ::getuid() == 0};
  ServedVolume served;
  TRY(open_and_mount(loop, device_name, options, request, served));
  std::optional<Task<>> withdrawal;
  const Result<> outcome = serve_until_unmounted(daemon, served, request, withdrawal);
  const Result<> unmounted = loop.run(served.volume->unmount());

  // In this order, so that the device is free when a waiting umount(2) returns.
  served.volume.reset();
  served.device.reset();
  served.adapter.reset();
  if (withdrawal) loop.run(std::move(*withdrawal));
  return outcome ? unmounted : outcome;
}

}  // namespace barefs::cli
