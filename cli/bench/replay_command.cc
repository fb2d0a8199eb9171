// `barefs bench replay`: a block trace on each stack.
#include <cmath>

#include "base/try.h"
#include "bench/runner/workspace.h"
#include "bench/workloads/replay.h"
#include "cli/bench/comparison.h"
#include "cli/commands.h"
#include "cli/text/output.h"
#include "cli/text/progress_line.h"

namespace barefs::cli {
namespace {

struct ReplayOptions {
  BenchOptions common{.has_fixed_work = true, .needs_room = true};
  std::string path;
  bench::Replay replay;
  bool only_describes = false;
};

Result<bench::Replay> checked_replay(const ReplayOptions& options) {
  // These only keep out what cannot have been meant, and what would overflow a count.
  constexpr uint64_t kMostPasses = 1'000'000;
  bench::Replay replay = options.replay;
  if (!std::isfinite(replay.speed) || replay.speed < 0) {
    return fail(EINVAL, "--speed is {}; give a multiple of the trace's pace, or 0 for flat out",
                replay.speed);
  }
  if (replay.passes < 1 || replay.passes > kMostPasses) {
    return fail(EINVAL, "--passes is {}, but must be from 1 to {}", replay.passes, kMostPasses);
  }
  TRY_ASSIGN(const BenchSetup setup, bench_setup(options.common));
  ProgressLine line("reading the trace");
  TRY_ASSIGN(replay.trace, bench::PackedTrace::load(
                               options.path, bench::disk_scratch_directory(setup.experiment)));
  // The longest public traces cover a month. More comes from a damaged time, or a slip in --speed.
  constexpr double kMostDays = 35;
  const double days = bench::seconds_of(replay.trace->duration) / replay.speed / 86'400;
  if (replay.speed > 0 && !setup.workloads.time_limit && days > kMostDays) {
    return fail(EINVAL,
                "at --speed {:g} a pass would take {:.3g} days; raise it, or give --seconds",
                replay.speed, days);
  }
  return replay;
}

Result<int> run_replay(ReplayOptions options) {
  // At the trace's pace, a request should not wait for a client where a drive would take it.
  constexpr uint32_t kClientsWhenPaced = 32;
  TRY_ASSIGN(options.common.workloads.clients, one_client_count(options.common));
  TRY_ASSIGN(bench::Replay replay, checked_replay(options));
  if (options.only_describes) {
    print_line(stdout, "{} It touches {}.", bench::describe_trace(*replay.trace),
               format_size(replay.trace->packed_bytes));
    return 0;
  }
  return run_comparison(options.common, [&replay](const bench::WorkloadChoice& choice) {
    replay.time_limit = choice.time_limit;
    replay.clients = choice.clients.value_or(replay.speed > 0 ? kClientsWhenPaced : 1);
    replay.room_bytes = choice.least_room_bytes;  // So that every point replays the same.
    replay.usable_bytes = choice.usable_bytes;
    return std::vector{bench::replay_workload(replay)};
  });
}

}  // namespace

void add_bench_replay_command(Command& bench) {
  auto options = std::make_shared<ReplayOptions>();
  bench::Replay& replay = options->replay;
  Command& command = bench.add("replay", "Replay a block trace on a file of each stack",
                               "barefs bench replay --trace hm_0.csv.gz --stacks barefs,ftl");
  command.explain(
      "The trace may be MSR Cambridge, Alibaba or CloudPhysics CSV, DiskSim's or MQSim's text, "
      "blkparse's text or fio's iolog. It may be compressed with gzip, bzip2, xz or zstd. Its "
      "contents tell which.");
  command.option("--trace", "FILE", &options->path, "The trace")
      .required()
      .flag("--describe", options->only_describes, "Say what the trace holds, and replay nothing")
      .option("--speed", "X", &replay.speed, "Times the trace's pace; 0, the default, is flat out")
      .option("--clients", "N", &options->common.clients,
              "The most requests in flight (default 1, or 32 with --speed)")
      .option("--passes", "N", &replay.passes, "How often a run plays the trace (default 1)")
      .flag("--until-steady", replay.until_steady,
            "Repeat each run until the flash's traffic is steady, and report the last");
  add_virtual_flag(command, options->common);
  add_run_flags(command, options->common);
  add_time_limit_flag(command, options->common);
  add_comparison_flags(command, options->common).runs([options] { return run_replay(*options); });
}

}  // namespace barefs::cli
