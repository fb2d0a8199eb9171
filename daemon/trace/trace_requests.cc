#include "daemon/trace/trace_requests.h"

#include <nlohmann/json.hpp>

#include "base/try.h"
#include "daemon/daemon.h"
#include "daemon/trace/perfetto_file.h"

namespace barefs::daemon {
namespace {

Result<> check_not_tracing(const FlashQueue& flash) {
  if (flash.tracer()) return fail(EBUSY, "the mount is already being traced");
  return {};
}

Task<Result<Json>> answer_trace_requests(Daemon& daemon, FlashQueue& flash, ControlCall& call) {
  // This bounds how long a trace runs on after its time is up, or its client has gone.
  constexpr std::chrono::milliseconds kPause{20};
  CO_TRY(check_not_tracing(flash));
  PerfettoFile file(flash.geometry());
  CO_TRY(file.open(call.arguments().value("path", "")));

  const std::chrono::duration<double> duration(call.arguments().value("seconds", 0.0));
  const Nanos start = daemon.loop().now();
  flash.start_tracing().listen(file.listener());
  const std::shared_ptr<RequestTracer> tracer = flash.tracer();
  while (daemon.loop().now() - start < duration && !daemon.leaving() && !call.abandoned() &&
         !file.is_full()) {
    co_await daemon.loop().sleep_for(kPause);
  }
  tracer->listen({});  // The requests that are under way keep the tracer.
  flash.stop_tracing();
  CO_TRY(file.close());
  Json answer = {{"requests", json_of(tracer->splits())}, {"cut_short", file.is_full()}};
  co_return answer;
}

Task<Result<Json>> answer_begin_split(FlashQueue& flash) {
  CO_TRY(check_not_tracing(flash));
  flash.start_tracing();
  co_return Json::object();
}

Task<Result<Json>> answer_end_split(FlashQueue& flash) {
  if (!flash.tracer()) co_return fail(EINVAL, "the mount is not being traced");
  Json answer = {{"requests", json_of(flash.tracer()->splits())}};
  flash.stop_tracing();
  co_return answer;
}

}  // namespace

void serve_trace_requests(Daemon& daemon, const std::function<FlashQueue&()>& flash) {
  daemon.handle("trace-requests", [&daemon, flash](ControlCall& call) {
    return answer_trace_requests(daemon, flash(), call);
  });
  daemon.handle("begin-split",
                [flash](ControlCall& /*call*/) { return answer_begin_split(flash()); });
  daemon.handle("end-split", [flash](ControlCall& /*call*/) { return answer_end_split(flash()); });
}

Json json_of(const LatencySplits& splits) {
  Json json = Json::object();
  for (const auto& [kind, split] : splits) {
    json[kind]["count"] = split.count;
    for (size_t part = 0; part < kLatencyParts; ++part) {
      const std::string name(name_of_part(part));
      json[kind]["mean_us"][name] = split.mean.at(part);
      json[kind]["slowest_percent_us"][name] = split.slowest.at(part);
    }
  }
  return json;
}

LatencySplits latency_splits_from(const Json& json) {
  LatencySplits splits;
  for (const auto& entry : json.items()) {
    LatencySplit& split = splits[entry.key()];
    split.count = entry.value().at("count");
    for (size_t part = 0; part < kLatencyParts; ++part) {
      const std::string name(name_of_part(part));
      split.mean.at(part) = entry.value().at("mean_us").at(name);
      split.slowest.at(part) = entry.value().at("slowest_percent_us").at(name);
    }
  }
  return splits;
}

}  // namespace barefs::daemon
