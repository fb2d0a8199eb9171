#include "daemon/ftl/ftl_daemon.h"

#include <sys/mount.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <nlohmann/json.hpp>

#include "base/loop_device.h"
#include "base/try.h"
#include "base/worker_pool.h"
#include "daemon/device_requests.h"
#include "daemon/ftl/kernel_fs.h"
#include "daemon/ftl/stack.h"
#include "daemon/trace/trace_requests.h"

namespace barefs::daemon {
namespace {

Result<> mount_kernel_fs(const BaselineMount& request, const std::string& type,
                         const std::string& loop_device) {
  const MountOptions& options = request.options;
  std::string own_options = request.discard ? "discard," : "";
  if (options.find("commit")) {
    if (type == "xfs" || type == "f2fs")
      return fail(EINVAL, "{} has no mount option commit=; leave it out", type);
    const auto seconds = std::chrono::ceil<std::chrono::seconds>(options.volume.commit_interval);
    own_options += fmt::format("commit={}", seconds.count());
  }
  if (::mount(loop_device.c_str(), request.directory.c_str(), type.c_str(), options.kernel_flags,
              own_options.c_str()) == 0) {
    return {};
  }
  return fail_errno(fmt::format("the kernel cannot mount the {} file system of {} (see dmesg)",
                                type, request.device));
}

// Space is reported as df sees it, as it is for barefs. A worker asks, since the kernel's file
// system may wait for the disk that this loop serves.
Task<Result<Json>> answer_ftl_stat(const FtlStack& stack, fuse::DiskFile& file,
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

}  // namespace

Result<> serve_baseline(Daemon& daemon, const BaselineMount& request) {
  EventLoop& loop = daemon.loop();
  TRY_ASSIGN(const auto stack, FtlStack::open(loop, request.device, request.options.device,
                                              request.options.volume.verify));
  TRY(stack->mount_disk(request.settings));
  TRY_ASSIGN(const KernelFs kind, KernelFs::named(stack->disk->stats().settings.content));

  fuse::DiskFile file(loop, *stack->disk);
  const auto mount_on = [&](const std::string& disk) {
    return mount_kernel_fs(request, kind.name, disk);
  };
  if (Result<> mounted = loop.run(file.lend(mount_on)); !mounted)
    return stack->take_back(file, mounted);
  const Result<MountEntry> mount = daemon.claim_mount(request.directory);
  const std::string loop_device = mount ? mount->source : "";
  const LoopTimes at_mount = LoopTimes::of(loop_device).value_or(LoopTimes{});
  WorkerPool stat_worker(loop, 1);
  daemon.handle("stat", [&](ControlCall& /*call*/) {
    Result<LoopTimes> loop_times = LoopTimes::of(loop_device);
    if (loop_times) loop_times = loop_times->since(at_mount);
    return answer_ftl_stat(*stack, file, request.directory, loop_times, stat_worker);
  });
  serve_device_requests(daemon, *stack->device);
  serve_trace_requests(daemon, [&]() -> FlashQueue& { return stack->flash; });
  daemon.unmount_on_stop_signal({});
  const Result<> served = daemon.serve([&] {
    file.serve_until_released();
    loop.run(daemon.leave());
    return Result<>();
  });
  return stack->take_back(file, served);
}

}  // namespace barefs::daemon
