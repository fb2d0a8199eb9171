#include "bench/targets/comparisons.h"

#include "base/check.h"
#include "base/try.h"
#include "bench/ideal/flash_waits.h"
#include "bench/metrics.h"
#include "bench/steady_cleaning.h"
#include "device-emu/raw_bench.h"

namespace barefs::bench {
namespace {

constexpr auto kAtLeast = TargetRow::Bound::at_least;
constexpr auto kAtMost = TargetRow::Bound::at_most;

// barefs against its baselines, in one case.
class Comparison {
 public:
  Comparison(const Results& results, const CaseResults& one) : results_(results), case_(one) {}

  [[nodiscard]] size_t stack(const char* name) const {
    const std::optional<size_t> position = results_.stack_named(name);
    if (!position) PANIC(name);
    return *position;
  }

  // The baseline that does better, for a figure that barefs should have `bound` as much of.
  [[nodiscard]] size_t better_baseline(const Metric& metric, TargetRow::Bound bound) const {
    if (!results_.stack_named(kFtlWithSlcBuffer)) return stack(kPlainFtl);
    const bool plain_has_more =
        mean(metric, stack(kPlainFtl)) > mean(metric, stack(kFtlWithSlcBuffer));
    return stack(plain_has_more == (bound == kAtLeast) ? kPlainFtl : kFtlWithSlcBuffer);
  }

  [[nodiscard]] TargetRow row(const char* what, const Metric& metric, size_t rival,
                              TargetRow::Bound bound, double limit) const {
    TargetRow target{
        .measure =
            fmt::format("{}: {} against {}", case_.title(), what, results_.stacks[rival].name),
        .bound = bound,
        .limit = limit,
        .unit = "x",
        .detail = fmt::format("{}: {} against {}", metric.label, format_figure(mean(metric, 0)),
                              format_figure(mean(metric, rival)))};
    if (const auto ratio = ratio_of(metric, case_, 0, rival)) {
      target.value = ratio->value;
      if (ratio->interval) target.detail += "; " + format_ratio(*ratio);
    }
    if (metric.is_traffic && !did_equal_work(case_, 0, rival)) {
      target.detail += "; no ratio, since the runs did different numbers of operations";
    }
    if (metric.is_traffic && (missed_steady_cleaning(case_.runs.at(0)) ||
                              missed_steady_cleaning(case_.runs.at(rival)))) {
      target.detail += "; a run never reached steady cleaning";
    }
    return target;
  }

 private:
  [[nodiscard]] double mean(const Metric& metric, size_t stack) const {
    return spread_of(metric, case_.runs.at(stack)).value_or(Spread{}).mean;
  }

  const Results& results_;
  const CaseResults& case_;
};

// The mean of barefs's throughput in the named workload.
Result<double> barefs_throughput(const Results& results, std::string_view workload) {
  for (const CaseResults& one : results.cases) {
    const auto spread = spread_of(throughput_of(one.workload), one.runs.at(0));
    if (one.workload.name == workload && spread) return spread->mean;
  }
  return fail(ENODATA, "the workload {} has not run", workload);
}

TargetRow latency_target(const char* measure, double operations_per_s, double raw_us,
                         double limit) {
  const double taken_us = 1e6 / operations_per_s;
  return TargetRow::at_most(
      limit, "x", measure, taken_us / raw_us,
      fmt::format("{} µs against {} µs", format_figure(taken_us), format_figure(raw_us)));
}

TargetRow bandwidth_target(const char* measure, double mb_per_s, double raw, double limit) {
  return TargetRow::at_least(
      limit, "%", measure, 100 * mb_per_s / raw,
      fmt::format("{} MB/s against {} MB/s", format_figure(mb_per_s), format_figure(raw)));
}

}  // namespace

std::vector<TargetRow> targets_against_baselines(const Results& results) {
  const Metric& tail = metric_named("latency_p99_us");
  const Metric& erases = metric_named("erases_per_1000_operations");
  std::vector<TargetRow> rows;
  for (const CaseResults& one : results.cases) {
    if (!one.has_runs() || !one.workload.timed_flash) continue;
    const Comparison comparison(results, one);
    const Metric& speed = throughput_of(one.workload);
    if (one.workload.name != "published" || one.state != State::aged) {
      rows.push_back(comparison.row("throughput", speed,
                                    comparison.better_baseline(speed, kAtLeast), kAtLeast, 1));
      continue;
    }
    const size_t plain = comparison.stack(kPlainFtl);
    rows.push_back(comparison.row("throughput", speed, plain, kAtLeast, 2.5));
    if (const auto buffered = results.stack_named(kFtlWithSlcBuffer)) {
      rows.push_back(comparison.row("throughput", speed, *buffered, kAtLeast, 1.3));
    }
    rows.push_back(comparison.row("99th percentile", tail, plain, kAtMost, 0.5));
    rows.push_back(comparison.row("erases", erases, comparison.better_baseline(erases, kAtMost),
                                  kAtMost, 0.7));
  }
  return rows;
}

Result<std::vector<TargetRow>> targets_against_flash(const Results& results,
                                                     const emu::Profile& profile) {
  const uint32_t tags = profile.geometry.tags;
  TRY_ASSIGN(const FlashWaits lone, FlashWaits::of(profile));
  TRY_ASSIGN(const auto writing, emu::run_raw_bench(profile, {.writes = true, .depth = tags}));
  TRY_ASSIGN(const auto reading, emu::run_raw_bench(profile, {.depth = tags}));
  TRY_ASSIGN(const double syncs, barefs_throughput(results, "sync-write"));
  TRY_ASSIGN(const double written, barefs_throughput(results, "seq-write"));
  TRY_ASSIGN(const double streamed, barefs_throughput(results, "seq-read"));
  TRY_ASSIGN(const double reads, barefs_throughput(results, "random-read"));
  return std::vector{
      latency_target("4 KiB write and fsync, against one fast program", syncs,
                     seconds_of(lone.program) * 1e6, 1.4),
      bandwidth_target("Sequential write, against the raw flash", written, writing.mb_per_s, 90),
      bandwidth_target("Sequential read, against the raw flash", streamed, reading.mb_per_s, 85),
      latency_target("Uncached random 8 KiB read, against one flash read", reads,
                     seconds_of(lone.read) * 1e6, 1.5)};
}

}  // namespace barefs::bench
