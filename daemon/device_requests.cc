#include "daemon/device_requests.h"

#include <unistd.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <numeric>

#include "base/log.h"
#include "base/try.h"
#include "device-emu/damage.h"

namespace barefs::daemon {
namespace {

Result<emu::Emulator*> emulator_of(const device::Device& device) {
  if (device.emulator() != nullptr) return device.emulator();
  return fail(ENOTSUP, "this works only on a mounted emulator image, and the device is not one");
}

Task<Result<Json>> answer_power_cut(device::Device& device) {
  CO_TRY_ASSIGN(emu::Emulator * emulator, emulator_of(device));
  emulator->cut_power();
  log(Severity::warning, "power was cut, on request");
  ::_exit(EXIT_FAILURE);
}

Task<Result<Json>> answer_kill(device::Device& device, ControlCall& call) {
  CO_TRY_ASSIGN(emu::Emulator * emulator, emulator_of(device));
  const auto path = call.arguments().value("path", std::vector<uint64_t>());
  CO_TRY(emu::kill_part(emulator->store(), path));
  co_return Json::object();
}

Task<Result<Json>> answer_add_boards(device::Device& device, ControlCall& call) {
  CO_TRY_ASSIGN(emu::Emulator * emulator, emulator_of(device));
  CO_TRY(emulator->add_boards(call.arguments().value("count", 0U)));
  const Geometry& geometry = device.flash().geometry();
  Json answer = {{"boards", geometry.boards}, {"raw_bytes", geometry.raw_bytes()}};
  co_return answer;
}

Task<Result<Json>> answer_trace(Daemon& daemon, device::Device& device, ControlCall& call) {
  // This bounds how long a trace runs on after its time is up, or its client has gone.
  constexpr std::chrono::milliseconds kPause{20};
  CO_TRY_ASSIGN(emu::Emulator * emulator, emulator_of(device));
  const std::chrono::duration<double> duration(call.arguments().value("seconds", 0.0));
  const Nanos start = daemon.loop().now();
  CO_TRY(emulator->start_trace(call.arguments().value("path", "")));
  while (daemon.loop().now() - start < duration && !daemon.leaving() && !call.abandoned()) {
    co_await daemon.loop().sleep_for(kPause);
  }
  CO_TRY(emulator->stop_trace());
  co_return Json::object();
}

}  // namespace

void serve_device_requests(Daemon& daemon, device::Device& device) {
  daemon.handle("power-cut", [&](ControlCall& /*call*/) { return answer_power_cut(device); });
  daemon.handle("kill", [&](ControlCall& call) { return answer_kill(device, call); });
  daemon.handle("add-boards", [&](ControlCall& call) { return answer_add_boards(device, call); });
  daemon.handle("trace", [&](ControlCall& call) { return answer_trace(daemon, device, call); });
}

void add_device_details(const device::Device& device, StatReport& report) {
  if (device.emulator() == nullptr) return;
  const emu::Utilisation use = device.emulator()->utilisation();
  const auto busy_for = [&use](double share) {
    return std::chrono::round<Nanos>(use.elapsed * share);
  };
  std::ranges::transform(use.buses, std::back_inserter(report.bus_busy), busy_for);
  std::ranges::transform(use.chips, std::back_inserter(report.chip_busy), busy_for);
  const Nanos total = std::reduce(report.bus_busy.begin(), report.bus_busy.end());
  const auto total_us = static_cast<uint64_t>(total / std::chrono::microseconds(1));
  report.details.push_back({"flash", "bus_busy_us", total_us / use.buses.size()});
}

}  // namespace barefs::daemon
