#include "cli/ftl_mount.h"

#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <nlohmann/json.hpp>

#include "base/helper_process.h"
#include "base/log.h"
#include "base/loop_device.h"
#include "base/try.h"
#include "base/worker_pool.h"
#include "cli/daemon/daemon.h"
#include "cli/daemon/departure.h"
#include "cli/daemon/mount_options.h"
#include "cli/device_requests.h"
#include "cli/ftl_stack.h"
#include "ftl/export/kernel_fs.h"

namespace barefs::cli {
namespace {

ftl::MountSettings ftl_settings_of(const FtlMountArguments& arguments) {
  ftl::MountSettings settings;
  if (arguments.allocation == "way-first") settings.allocation = ftl::Allocation::way_first;
  if (arguments.allocation == "random") settings.allocation = ftl::Allocation::random;
  if (arguments.cleaning == "cost-benefit") settings.cleaning = ftl::Cleaning::cost_benefit;
  return settings;
}

Result<> check_baseline_options(const MountOptions& options, const std::string& device) {
  for (const char* name : {"compress", "balance"}) {
    if (!options.find(name)) continue;
    return fail(EINVAL, "the baseline has no mount option {}=; leave it out", name);
  }
  if (options.find("remount")) {
    return fail(EINVAL,
                "the baseline's file system is the kernel's own; use 'mount -o remount' on it");
  }
  TRY(check_fixed_options(options, {}));
  return check_image_options(options, device);
}

Result<std::string> baseline_mount_point(const std::string& directory) {
  struct stat status {};
  if (::stat(directory.c_str(), &status) != 0) return fail_errno("mount point " + directory);
  if (!S_ISDIR(status.st_mode)) {
    return fail(ENOTDIR, "mount point {} is not a directory", directory);
  }
  return resolve_path(directory);
}

Result<> mount_kernel_fs(const FtlMountArguments& arguments, const MountOptions& options,
                         const std::string& type, const std::string& loop_device) {
  std::string own_options = arguments.discard ? "discard," : "";
  if (options.commit_interval) {
    if (type == "xfs") return fail(EINVAL, "xfs has no mount option commit=; leave it out");
    const auto seconds = std::chrono::ceil<std::chrono::seconds>(*options.commit_interval);
    own_options += fmt::format("commit={}", seconds.count());
  }
  if (::mount(loop_device.c_str(), arguments.directory.c_str(), type.c_str(), options.kernel_flags,
              own_options.c_str()) == 0) {
    return {};
  }
  return fail_errno(fmt::format("the kernel cannot mount the {} file system of {} (see dmesg)",
                                type, arguments.device));
}

// Space is reported as df sees it, as it is for barefs. A worker asks, since the kernel's file
// system may wait for the disk that this loop serves.
Task<Result<Json>> answer_ftl_stat(const FtlStack& stack, const ftl::DiskFile& file,
                                   const std::string& directory, Result<LoopTimes> loop_times,
                                   WorkerPool& worker) {
  struct statvfs space {};
  bool has_space = false;
  const std::function<void()> ask = [&] { has_space = ::statvfs(directory.c_str(), &space) == 0; };
  co_await worker.run(ask);

  StatReport report = stack.report(stack.disk->stats());
  report.pid = ::getpid();
  report.uptime = stack.flash.loop().now();
  report.latencies = file.latencies();
  report.traffic = stack.flash.traffic();
  add_device_details(*stack.device, report);
  if (loop_times) {
    report.details.insert(report.details.end(),
                          {{"loop", "reads", loop_times->reads},
                           {"loop", "read_us", 1000 * loop_times->read_ms},
                           {"loop", "flushes", loop_times->flushes},
                           {"loop", "flush_us", 1000 * loop_times->flush_ms}});
  }
  if (has_space) {
    report.used_bytes = uint64_t{space.f_blocks - space.f_bfree} * space.f_frsize;
    report.usable_bytes = report.used_bytes + uint64_t{space.f_bavail} * space.f_frsize;
  }
  co_return json_of(report);
}

Task<> detach_baseline(EventLoop& loop, const MountEntry& mount) {
  const auto detach = [&mount] {
    return is_in_place(mount) ? unmount(mount.directory, Unmount::detach) : Result<>();
  };
  const Result<> detached = co_await run_in_helper(loop, detach);
  if (!detached) log(Severity::error, "{}", detached.error().describe());
}

Result<> serve_baseline(Daemon& daemon, const FtlMountArguments& arguments,
                        const MountOptions& options) {
  EventLoop& loop = daemon.loop();
  const DeviceOptions device_options{.timed = options.real_timing, .hostsync = options.host_sync};
  TRY_ASSIGN(const auto stack,
             FtlStack::open(loop, arguments.device, device_options, options.verify));
  TRY(stack->mount_disk(ftl_settings_of(arguments)));
  TRY_ASSIGN(const ftl::KernelFs kind, ftl::KernelFs::named(stack->disk->stats().settings.content));

  ftl::DiskFile file(loop, *stack->disk, std::string(kBaselineFileName));
  Result<> mounted = loop.run(file.lend([&](const std::string& disk) {
    return mount_kernel_fs(arguments, options, kind.name, disk);
  }));
  const Result<MountEntry> mount =
      mounted ? daemon.claim_mount(arguments.directory) : fail(mounted.error());
  const std::string loop_device = mount ? mount->source : "";
  const LoopTimes at_mount = LoopTimes::of(loop_device).value_or(LoopTimes{});
  WorkerPool stat_worker(loop, 1);
  std::optional<Task<>> detaching;
  const auto detach = [&] {
    if (!detaching && mount) detaching = detach_baseline(loop, *mount);
  };
  if (mounted) {
    daemon.handle("stat", [&](ControlCall& /*call*/) {
      Result<LoopTimes> loop_times = LoopTimes::of(loop_device);
      if (loop_times) loop_times = loop_times->since(at_mount);
      return answer_ftl_stat(*stack, file, arguments.directory, loop_times, stat_worker);
    });
    serve_device_requests(daemon, *stack->device);
    daemon.on_stop_signal(detach);
    mounted = daemon.announce();
    if (!mounted) detach();
  }
  loop.run(file.released());
  loop.run(daemon.leave());
  if (detaching) loop.run(std::move(*detaching));
  const Result<> unmounted = loop.run(stack->disk->unmount());
  return mounted ? unmounted : mounted;
}

}  // namespace

Result<int> run_ftl_mount(const FtlMountArguments& arguments) {
  TRY_ASSIGN(const MountOptions options, parse_mount_options(arguments.options));
  TRY(check_baseline_options(options, arguments.device));
  FtlMountArguments resolved = arguments;
  TRY_ASSIGN(resolved.directory, baseline_mount_point(arguments.directory));
  TRY(ftl::check_can_export());
  TRY(run_daemon(arguments.device, options.foreground,
                 [&](Daemon& daemon) { return serve_baseline(daemon, resolved, options); }));
  return 0;
}

}  // namespace barefs::cli
