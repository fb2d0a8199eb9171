#include "bench/targets/comparisons.h"

#include <algorithm>

#include "base/try.h"
#include "bench/metrics.h"
#include "bench/steady_cleaning.h"
#include "device-emu/raw_bench.h"

namespace barefs::bench {
namespace {

constexpr auto kAtLeast = TargetRow::Bound::at_least;
constexpr auto kAtMost = TargetRow::Bound::at_most;

// A tree's work may take 1.3 times as long as on the bound.
constexpr double kLeastShareForTrees = 1 / 1.3;

bool is_in_setup(const CaseResults& one, const std::string& setup) {
  return one.has_runs() && !one.coordinates.empty() && one.coordinates.front().value == setup;
}

// The runs of one stack in one case. There may be none.
struct Contestant {
  [[nodiscard]] double mean(const Metric& metric) const {
    return spread_of(metric, runs).value_or(Spread{}).mean;
  }

  std::string name;
  std::vector<Run> runs;
};

// barefs's runs of one case, and the rows that compare them with others.
class Comparison {
 public:
  Comparison(const Results& results, const CaseResults& one, TargetRows& rows)
      : results_(results), case_(one), rows_(rows) {}

  [[nodiscard]] const WorkloadLabel& workload() const { return case_.workload; }
  [[nodiscard]] const Metric& speed() const { return throughput_of(case_.workload); }
  [[nodiscard]] double by_clients(double one, double many) const {
    return case_.workload.clients == 1 ? one : many;
  }

  // In this case, or in the same case of another setup.
  [[nodiscard]] Contestant stack(const char* name, const std::string& setup = {}) const {
    const auto is_twin = [&](const CaseResults& other) {
      return is_in_setup(other, setup) && other.state == case_.state &&
             other.workload.name == workload().name && other.workload.clients == workload().clients;
    };
    const auto twin = std::ranges::find_if(results_.cases, is_twin);
    const std::optional<size_t> position = results_.stack_named(name);
    if (!position || (!setup.empty() && twin == results_.cases.end())) return {name, {}};
    if (setup.empty()) return {name, case_.runs.at(*position)};
    return {fmt::format("{} in {}", name, setup), twin->runs.at(*position)};
  }

  // The baseline that does better, for a figure that barefs should have `bound` as much of.
  [[nodiscard]] Contestant better_baseline(const Metric& metric, TargetRow::Bound bound,
                                           const std::string& setup = {}) const {
    const Contestant plain = stack(kPlainFtl, setup);
    const Contestant buffered = stack(kFtlWithSlcBuffer, setup);
    if (buffered.runs.empty()) return plain;
    const bool plain_has_more = plain.mean(metric) > buffered.mean(metric);
    return plain_has_more == (bound == kAtLeast) ? plain : buffered;
  }

  void add(const char* what, const Metric& metric, const Contestant& rival, TargetRow::Bound bound,
           double limit) const {
    const Contestant own = stack(kBarefs);
    if (own.runs.empty() || rival.runs.empty()) return;
    TargetRow& target = rows_.emplace_back(TargetRow{
        .measure = fmt::format("{}: {} against {}", case_.title(), what, rival.name),
        .bound = bound,
        .limit = limit,
        .unit = "x",
        .detail = fmt::format("{}: {} against {}", metric.label, format_figure(own.mean(metric)),
                              format_figure(rival.mean(metric)))});
    const CaseResults pair{.runs = {own.runs, rival.runs}};
    if (const auto ratio = ratio_of(metric, pair, 0, 1)) {
      target.value = ratio->value;
      if (ratio->interval) target.detail += "; " + format_ratio(*ratio);
    }
    if (metric.is_traffic && !did_equal_work(pair, 0, 1)) {
      target.detail += "; no ratio, since the runs did different numbers of operations";
    }
    if (metric.is_traffic && std::ranges::any_of(pair.runs, missed_steady_cleaning)) {
      target.detail += "; a run never reached steady cleaning";
    }
  }

  void add_against_better(const char* what, const Metric& metric, TargetRow::Bound bound,
                          double limit, const std::string& setup = {}) const {
    add(what, metric, better_baseline(metric, bound, setup), bound, limit);
  }

  // A figure of barefs's own, which `value` works out from the mean of `metric`.
  void add_alone(TargetRow row, const Metric& metric,
                 const std::function<double(double)>& value) const {
    const double mean = stack(kBarefs).mean(metric);
    row.measure = fmt::format("{}: {}", case_.title(), row.measure);
    row.value = value(mean);
    row.detail = fmt::format("{}: {}{}", metric.label, format_figure(mean), row.detail);
    rows_.push_back(std::move(row));
  }

 private:
  const Results& results_;
  const CaseResults& case_;
  TargetRows& rows_;
};

TargetRows judge_each_case(const Results& results, const std::string& setup,
                           const std::function<void(const Comparison&)>& judge) {
  TargetRows rows;
  for (const CaseResults& one : results.cases) {
    if (is_in_setup(one, setup) && one.workload.timed_flash) judge({results, one, rows});
  }
  return rows;
}

const Metric& tail_metric() { return metric_named("latency_p99_us"); }
const Metric& erases_metric() { return metric_named("erases_per_1000_operations"); }

// Returns whether the workload is one that is judged against the bound.
bool judge_tree(const Comparison& run) {
  const std::string& name = run.workload().name;
  if (name != "unpack" && name != "search-tree" && name != "delete-tree") return false;
  run.add("throughput", run.speed(), run.stack(kIdeal), kAtLeast, kLeastShareForTrees);
  return true;
}

}  // namespace

TargetRows judge_published(const Results& results, const std::string& setup, bool has_slc_mode) {
  return judge_each_case(results, setup, [has_slc_mode](const Comparison& run) {
    run.add("throughput", run.speed(), run.stack(kPlainFtl), kAtLeast, 2.5);
    run.add("throughput", run.speed(), run.stack(kFtlWithSlcBuffer), kAtLeast, 1.3);
    run.add("throughput", run.speed(), run.stack(kIdeal), kAtLeast,
            has_slc_mode ? run.by_clients(0.85, 0.75) : run.by_clients(0.8, 0.65));
    run.add("99th percentile", tail_metric(), run.stack(kPlainFtl), kAtMost, 0.5);
    if (has_slc_mode) run.add("99th percentile", tail_metric(), run.stack(kIdeal), kAtMost, 2);
    run.add_against_better("erases", erases_metric(), kAtMost,
                           has_slc_mode ? run.by_clients(0.55, 0.45) : 0.7);
  });
}

TargetRows judge_without_doublewrite(const Results& results, const std::string& setup,
                                     const std::string& usual) {
  return judge_each_case(results, setup, [&usual](const Comparison& run) {
    run.add_against_better("erases", erases_metric(), kAtMost, run.by_clients(0.45, 0.35), usual);
  });
}

TargetRows judge_published_with_parity(const Results& results, const std::string& setup,
                                       const std::string& usual) {
  return judge_each_case(results, setup, [&usual](const Comparison& run) {
    run.add("throughput", run.speed(), run.stack(kBarefs, usual), kAtLeast, 0.85);
  });
}

TargetRows judge_stock_workloads(const Results& results, const std::string& setup) {
  return judge_each_case(results, setup, [](const Comparison& run) {
    const std::string& name = run.workload().name;
    if (judge_tree(run)) return;
    run.add_against_better("throughput", run.speed(), kAtLeast,
                           name.ends_with("sync-write-8") ? 0.8 : 1);
    if (name == "read-beside-writes") {
      run.add_against_better("99th percentile", tail_metric(), kAtMost, 1);
    }
    if (name == "random-read-32" || name == "random-write") {
      run.add_against_better("the daemon's CPU", metric_named("daemon_cpu_us_per_operation"),
                             kAtMost, 1.2);
    }
  });
}

TargetRows judge_fuse_options(const Results& results, const std::string& setup,
                              const std::string& usual) {
  return judge_each_case(results, setup, [&usual](const Comparison& run) {
    if (!judge_tree(run)) run.add_against_better("throughput", run.speed(), kAtLeast, 0.8, usual);
  });
}

Result<RawFigures> RawFigures::of(const emu::Profile& profile) {
  const uint32_t tags = profile.geometry.tags;
  TRY_ASSIGN(const FlashWaits lone, FlashWaits::of(profile));
  TRY_ASSIGN(const auto writing, emu::run_raw_bench(profile, {.writes = true, .depth = tags}));
  TRY_ASSIGN(const auto reading, emu::run_raw_bench(profile, {.depth = tags}));
  return RawFigures{lone, writing.mb_per_s, reading.mb_per_s, profile.geometry.has_slc_mode};
}

TargetRows judge_against_flash(const Results& results, const std::string& setup,
                               const RawFigures& raw, double write_percent) {
  return judge_each_case(results, setup, [&](const Comparison& run) {
    const auto add_latency = [&run](const char* what, Nanos least) {
      const std::string detail =
          fmt::format("; the flash takes {:.0f} µs", seconds_of(least) * 1e6);
      run.add_alone(TargetRow::at_most(1.4, "x", what, 0, detail), run.speed(),
                    [least](double per_second) { return 1 / per_second / seconds_of(least); });
    };
    const auto add_bandwidth = [&run](double most, double limit) {
      const std::string detail = fmt::format("; the flash does {:.0f}", most);
      run.add_alone(TargetRow::at_least(limit, "%", "against the raw flash", 0, detail),
                    run.speed(), [most](double mb_per_s) { return 100 * mb_per_s / most; });
    };
    const std::string& name = run.workload().name;
    if (name == "seq-write") add_bandwidth(raw.write_mb_per_s, write_percent);
    if (name == "seq-read") add_bandwidth(raw.read_mb_per_s, 85);
    if (name == "random-read") add_latency("against one flash read", raw.lone.read);
    if (name == "sync-write") add_latency("against one fast program", raw.lone.program);
    if (name == "sync-write" && !raw.has_slc_mode) {
      run.add_alone(TargetRow::at_most(2.2, "", "pages for each sync", 0),
                    metric_named("pages_programmed_per_operation"), std::identity());
    }
  });
}

}  // namespace barefs::bench
