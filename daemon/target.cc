#include "daemon/target.h"

#include <nlohmann/json.hpp>

#include "base/try.h"
#include "daemon/departure.h"
#include "daemon/ftl/stack.h"
#include "daemon/volume/report.h"
#include "daemon/volume/requests.h"
#include "ftl/formatter.h"
#include "mkfs/format.h"

namespace barefs::daemon {
namespace {

bool holds_baseline(EventLoop& loop, FlashDevice& device) {
  FlashQueue flash(loop, device);
  const Result<ftl::Contents> contents = loop.run(ftl::probe(flash));
  loop.run(flash.drain());
  return contents && contents->ftl;
}

// Mounts the volume in this process, and unmounts it after the job.
Result<Json> with_offline_volume(const std::string& name, OfflineAccess access,
                                 const std::function<Task<Result<Json>>(fs::Volume&)>& job) {
  const bool read_only = access == OfflineAccess::read;
  EventLoop loop(Clock::real_time);
  TRY_ASSIGN(const auto device, open_device(loop, name, {.read_only = read_only, .timed = false}));
  const fs::MountOptions options{.read_only = read_only, .rated_erases = device->rated_erases()};
  const auto volume = loop.run(fs::Volume::mount(loop, device->flash(), options));
  if (!volume && volume.error().code == ENODATA && holds_baseline(loop, device->flash())) {
    return fail(ENODATA, "{} holds the baseline's FTL, and no barefs volume", name);
  }
  if (!volume) return device::fail_on(name, volume.error());
  Result<Json> answer = loop.run(job(**volume));
  const Result<> unmounted = loop.run((*volume)->unmount());
  if (!answer) return device::fail_on(name, answer.error());
  if (!unmounted) return device::fail_on(name, unmounted.error());
  return answer;
}

Result<bool> holds_volume(const std::string& name) {
  EventLoop loop(Clock::real_time);
  TRY_ASSIGN(const auto device, open_device(loop, name, {.read_only = true, .timed = false}));
  TRY_ASSIGN(const auto super, loop.run(mkfs::probe(loop, device->flash())));
  return super.has_value();
}

Task<Result<Json>> stat_of_offline_volume(fs::Volume& volume) {
  StatReport report = report_of(volume);
  report.traffic = {};
  co_return json_of(report);
}

}  // namespace

Result<Json> ask_volume(const std::string& target, OfflineAccess access, const std::string& request,
                        const Json& arguments,
                        const std::function<void(const Json&)>& on_progress) {
  TRY_ASSIGN(std::optional<ControlClient> daemon, daemon_of_target(target));
  if (daemon) return daemon->call(request, arguments, on_progress);
  return with_offline_volume(target, access, [&](fs::Volume& volume) {
    return answer_volume_request(volume, request, {arguments, on_progress});
  });
}

Result<Json> stat_of_target(const std::string& target) {
  TRY_ASSIGN(std::optional<ControlClient> daemon, daemon_of_target(target));
  if (daemon) return daemon->call("stat", Json::object());
  TRY_ASSIGN(const bool is_volume, holds_volume(target));
  if (!is_volume) {
    const Result<StatReport> baseline = stat_of_ftl_device(target);
    if (baseline) return json_of(*baseline);
    if (baseline.error().code != ENODATA) return fail(baseline.error());
  }
  // If the device holds neither stack, this fails and says whether traces of a volume are left.
  return with_offline_volume(target, OfflineAccess::read, stat_of_offline_volume);
}

}  // namespace barefs::daemon
