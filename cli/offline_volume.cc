#include "cli/offline_volume.h"

#include <nlohmann/json.hpp>

#include "cli/device.h"
#include "ftl/formatter.h"

namespace barefs::cli {
namespace {

bool holds_baseline(EventLoop& loop, FlashDevice& device) {
  FlashQueue flash(loop, device);
  const Result<ftl::Contents> contents = loop.run(ftl::probe(flash));
  loop.run(flash.drain());
  return contents && contents->ftl;
}

}  // namespace

Result<Json> with_offline_volume(const std::string& name, OfflineAccess access,
                                 const std::function<Task<Result<Json>>(fs::Volume&)>& job) {
  const bool read_only = access == OfflineAccess::read;
  EventLoop loop(Clock::real_time);
  TRY_ASSIGN(const auto device, Device::open(loop, name, {.read_only = read_only, .timed = false}));
  const auto named = [&name](const Error& error) {
    return fail(error.code, "{}: {}", name, error.describe());
  };
  const fs::MountOptions options{.read_only = read_only, .rated_erases = device->rated_erases()};
  const auto volume = loop.run(fs::Volume::mount(loop, device->flash(), options));
  if (!volume && volume.error().code == ENODATA && holds_baseline(loop, device->flash())) {
    return fail(ENODATA, "{} holds the baseline's FTL, and no barefs volume", name);
  }
  if (!volume) return named(volume.error());
  Result<Json> answer = loop.run(job(**volume));
  const Result<> unmounted = loop.run((*volume)->unmount());
  if (!answer) return named(answer.error());
  if (!unmounted) return named(unmounted.error());
  return answer;
}

}  // namespace barefs::cli
