#include "bench/workloads/replay.h"

#include <filesystem>

#include "bench/metrics.h"
#include "bench/workloads/one_file.h"

namespace barefs::bench {
namespace {

std::string counted(uint64_t count, const char* thing, const char* ending = "s") {
  return fmt::format("{} {}{}", count, thing, count == 1 ? "" : ending);
}

}  // namespace

std::string describe_trace(const PackedTrace& trace) {
  const RequestCounts& counts = trace.counts;
  std::string text = fmt::format(
      "{} ({}) has {} of {} B, {} of {} B and {}, on {} in {} s.", trace.path, trace.format,
      counted(counts.reads, "read"), counts.bytes_read, counted(counts.writes, "write"),
      counts.bytes_written, counted(counts.flushes, "flush", "es"),
      counted(trace.devices, "device"), format_figure(seconds_of(trace.duration)));
  if (trace.left_out == 0) return text;
  return fmt::format("{} Left out: {}, such as discards.", text,
                     counted(trace.left_out, "other command"));
}

uint64_t Replay::file_bytes() const {
  constexpr uint64_t kBlock = AddressPacker::kBlockBytes;
  return std::min(trace->packed_bytes, std::max(kBlock, room_bytes / kBlock * kBlock));
}

uint64_t Replay::measured_passes() const {
  // A measurement that writes less than this sees too few blocks cleaned to tell a trend from
  // chance. The number of passes follows from the trace alone, so all stacks do the same work.
  const uint64_t least_bytes = usable_bytes / 5;
  const uint64_t pass_bytes =
      std::max(trace->counts.bytes_written, trace->counts.writes * AddressPacker::kBlockBytes);
  if (!until_steady || pass_bytes == 0) return passes;
  return std::max(passes, divide_up(least_bytes, pass_bytes));
}

WorkloadLabel Replay::label() const {
  const bool is_folded = file_bytes() < trace->packed_bytes;
  std::string text = describe_trace(*trace);
  text += is_folded ? fmt::format(
                          " The {} that it touches do not fit, and wrap round a file of {}, "
                          "which adds reuse that the trace lacks; a larger --size avoids "
                          "that.",
                          format_size(trace->packed_bytes), format_size(file_bytes()))
                    : fmt::format(" It is packed into a file of {}.", format_size(file_bytes()));
  text += fmt::format(" A run is {}, {}{}.", counted(measured_passes(), "pass", "es"),
                      speed > 0 ? fmt::format("at {:g} times the trace's pace", speed) : "flat out",
                      until_steady ? ", repeated until the flash's traffic is steady" : "");
  return {.suite = "replay",
          .name = std::filesystem::path(trace->path).filename(),
          .description = text,
          .clients = clients,
          .variant = is_folded ? "scaled" : ""};
}

Playback Replay::playback() const {
  return {.requests = requests_of(trace, measured_passes(), speed),
          .expected_requests = trace->spooled * measured_passes(),
          .file_bytes = file_bytes(),
          .clients = clients,
          .time_limit = time_limit};
}

Workload replay_workload(const Replay& replay) {
  constexpr double kGuessedRequestsPerSecond = 5000;
  const double pass_seconds =
      replay.speed > 0 ? seconds_of(replay.trace->duration) / replay.speed
                       : static_cast<double>(replay.trace->spooled) / kGuessedRequestsPerSecond;
  Workload workload =
      workload_on_one_file(replay.label(), replay.file_bytes(),
                           [replay](uint64_t /*seed*/) { return replay.playback(); });
  workload.guessed_seconds = std::min(pass_seconds * static_cast<double>(replay.measured_passes()),
                                      seconds_of(replay.time_limit.value_or(Nanos::max())));
  workload.until_steady = replay.until_steady;
  return workload;
}

}  // namespace barefs::bench
