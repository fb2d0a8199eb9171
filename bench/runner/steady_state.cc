#include "bench/runner/steady_state.h"

#include <cmath>

#include "base/try.h"
#include "bench/steady_cleaning.h"

namespace barefs::bench {
namespace {

bool traffic_has_settled(const Run& earlier, const Run& latest, const Usage& in_all) {
  constexpr double kTolerance = 0.02;
  const bool only_reads = !reached_steady_cleaning(latest) || latest.usage.host_bytes_written == 0;
  if (only_reads) return true;
  const auto pages_per_operation = [](const Run& run) {
    return static_cast<double>(run.usage.pages_programmed) /
           static_cast<double>(run.measurement.operations);
  };
  return in_all.pages_programmed * in_all.page_bytes >= 2 * in_all.usable_bytes &&
         std::abs(pages_per_operation(latest) / pages_per_operation(earlier) - 1) <= kTolerance;
}

}  // namespace

Result<Usage> usage_at_rest(const std::function<Result<Usage>()>& read_usage,
                            const std::function<Result<>(Nanos)>& wait) {
  constexpr int kMostPolls = 100;
  TRY_ASSIGN(Usage latest, read_usage());
  for (int poll = 0; poll < kMostPolls; ++poll) {
    TRY(wait(std::chrono::milliseconds(100)));
    const Usage earlier = latest;
    TRY_ASSIGN(latest, read_usage());
    const Usage moved = latest.since(earlier);
    if (moved.pages_read + moved.pages_programmed + moved.blocks_erased == 0) break;
  }
  return latest;
}

Result<Run> measure_rounds(const Workload& workload, const Usage& start,
                           const Trial::TimedPart& timed_part,
                           const std::function<Result<Usage>()>& read_usage) {
  Usage before = start;
  Run earlier;
  for (uint32_t round = 1;; ++round) {
    Run latest{.rounds = round, .writes_uniformly = workload.writes_uniformly};
    TRY_ASSIGN(latest.measurement, timed_part());
    TRY_ASSIGN(const Usage after, read_usage());
    latest.usage = after.since(std::exchange(before, after));
    latest.has_settled = !workload.until_steady ||
                         (round > 1 && traffic_has_settled(earlier, latest, after.since(start)));
    if (latest.has_settled || round == kMostRounds) return latest;
    earlier = std::move(latest);
  }
}

}  // namespace barefs::bench
