#include "bench/array/balance.h"

#include <array>

#include "bench/array/skewed_load.h"
#include "bench/measurement.h"
#include "bench/metrics.h"

namespace barefs::bench {
namespace {

constexpr uint64_t kWarmUpRequests = 150'000;
constexpr uint64_t kSaturatingRequests = 100'000;
constexpr uint64_t kOfferedRequests = 50'000;

// As shares of what balance=off sustains. The targets take the second.
constexpr std::array kOfferedLoads{0.9, 1.1};

bool is_in_hot_cluster(BlockAddress address) { return address.board % 16 == 5; }
bool is_lagging_chip(BlockAddress address) { return address.board % 2 == 1 && address.chip == 7; }

struct BalanceCase {
  const char* name;
  RequestMix mix;
  bool (*is_hot_chip)(BlockAddress);
};

// A write goes to a new place, so data stays where it lies only while it is not written.
constexpr RequestMix kHotDataIsRead{.hot_reads = 0.5, .cold_reads = 0.05};
constexpr RequestMix kHotDataIsWritten{
    .hot_reads = 0.275, .hot_writes = 0.225, .cold_reads = 0.275};

constexpr std::array kBalanceCases{
    BalanceCase{"4 hot clusters", kHotDataIsRead, is_in_hot_cluster},
    BalanceCase{"32 lagging chips", kHotDataIsRead, is_lagging_chip},
    BalanceCase{"4 hot clusters, overwritten", kHotDataIsWritten, is_in_hot_cluster},
    BalanceCase{"uniform", {.cold_reads = 0.55}, is_in_hot_cluster}};

struct BalanceRun {
  double per_second = 0;
  std::array<double, kOfferedLoads.size()> latency_us{};
  double pages_programmed = 0;
};

// `off` is the run without balancing, if this is the one with it.
Result<BalanceRun> run_balance_case(const BalanceCase& one, const BalanceRun* off,
                                    const Heartbeat& heartbeat) {
  TRY_ASSIGN(const emu::Profile profile, emu::make_profile({.profile = "triple-a"}));
  SkewedLoad load(profile, one.mix, heartbeat);
  TRY(load.prepare(one.is_hot_chip, off != nullptr));
  TRY(load.saturate(kWarmUpRequests));
  BalanceRun run;
  TRY_ASSIGN(run.per_second, load.saturate(kSaturatingRequests));
  TRY_ASSIGN(const uint64_t pages, load.pages_programmed());
  run.pages_programmed = static_cast<double>(pages);
  for (size_t i = 0; i < kOfferedLoads.size(); ++i) {
    const double rate = kOfferedLoads.at(i) * (off != nullptr ? *off : run).per_second;
    TRY_ASSIGN(const Nanos latency, load.offer(kOfferedRequests, rate));
    run.latency_us.at(i) = seconds_of(latency) * 1e6;
  }
  return run;
}

std::vector<TargetRow> balance_targets(const BalanceCase& one, const BalanceRun& off,
                                       const BalanceRun& on) {
  const std::string subject = fmt::format("balance=on, {}: ", one.name);
  if (one.mix.hot_writes > 0) return {};
  const double speedup = on.per_second / off.per_second;
  const bool is_uniform = one.mix.hot_reads == 0;
  const TargetRow extra_pages =
      TargetRow::at_most(is_uniform ? 2 : 34, "%", subject + "more pages programmed",
                         100 * (on.pages_programmed / off.pages_programmed - 1));
  if (is_uniform) {
    return {TargetRow::at_most(2, "%", subject + "throughput lost", 100 * (1 - speedup)),
            extra_pages};
  }
  const std::string offered = fmt::format(
      "{} requests at {} a second, {}× what balance=off sustains", format_figure(kOfferedRequests),
      format_figure(kOfferedLoads.back() * off.per_second), kOfferedLoads.back());
  return {TargetRow::at_least(1.53, "x", subject + "saturated throughput", speedup),
          TargetRow::at_most(0.2, "x", subject + "mean latency",
                             on.latency_us.back() / off.latency_us.back(), offered),
          extra_pages};
}

Study empty_balance_study() {
  Study study{
      .title = "Balancing on triple-a",
      .note = fmt::format(
          "Random 4 KiB requests, 55% of them reads. Except under the uniform load, half of all "
          "requests are on a hot file of {}. The first two columns are thousands of requests a "
          "second from {} clients, after {} requests; "
          "pages are counted from the first request. Latencies are means at a share of what "
          "balance=off sustains: past 100% its queue grows for as long as the {} requests last. "
          "Overwriting moves hot data by itself.",
          format_size(SkewedLoad::kHotBytes), SkewedLoad::kClients, format_figure(kWarmUpRequests),
          format_figure(kOfferedRequests)),
      .row_heading = "Load",
      .columns = {"balance=on", "balance=off"},
      .charted_columns = 2,
      .chart_unit = "Thousand requests/s"};
  for (const double load : kOfferedLoads) {
    study.columns.push_back(fmt::format("µs at {:.0f}%, on", 100 * load));
    study.columns.push_back(fmt::format("µs at {:.0f}%, off", 100 * load));
  }
  study.columns.insert(study.columns.end(), {"Pages programmed, on", "Pages programmed, off"});
  return study;
}

Study::Row balance_row(const BalanceCase& one, const BalanceRun& off, const BalanceRun& on) {
  Study::Row row{one.name, {on.per_second / 1000, off.per_second / 1000}};
  for (size_t i = 0; i < kOfferedLoads.size(); ++i) {
    row.figures.insert(row.figures.end(), {on.latency_us.at(i), off.latency_us.at(i)});
  }
  row.figures.insert(row.figures.end(), {on.pages_programmed, off.pages_programmed});
  return row;
}

}  // namespace

Result<> measure_balancing(Results& results, const Heartbeat& heartbeat) {
  Study study = empty_balance_study();
  double runs_begun = 0;
  const auto next_run = [&] {
    constexpr double kRuns = 2 * kBalanceCases.size();
    const double done = runs_begun++;
    return part_of(heartbeat, done / kRuns, (done + 1) / kRuns);
  };
  for (const BalanceCase& one : kBalanceCases) {
    TRY_ASSIGN(const BalanceRun off, run_balance_case(one, nullptr, next_run()));
    TRY_ASSIGN(const BalanceRun on, run_balance_case(one, &off, next_run()));
    study.rows.push_back(balance_row(one, off, on));
    for (const TargetRow& target : balance_targets(one, off, on)) results.targets.push_back(target);
  }
  results.studies.push_back(study);
  return {};
}

}  // namespace barefs::bench
