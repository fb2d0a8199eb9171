#include "bench/metrics.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "base/check.h"
#include "bench/analytic.h"

namespace barefs::bench {
namespace {

double quotient(auto numerator, auto denominator) {
  return denominator > 0 ? static_cast<double>(numerator) / static_cast<double>(denominator) : NAN;
}

// A stack's counters cannot tell the measured operations from a load beside them.
double per_operation(auto amount, const Run& run) {
  return run.measurement.background ? NAN : quotient(amount, run.measurement.operations);
}

double on_flash(double figure, const Run& run) { return run.usage.has_flash ? figure : NAN; }

double per_second(auto amount, const Run& run) { return quotient(amount, run.measurement.seconds); }

uint64_t bytes_programmed(const Run& run) {
  return run.usage.pages_programmed * run.usage.page_bytes;
}

// The kernel counts in milliseconds, so it takes this many requests for a mean that is right to 5
// us. It cuts a large request into several for the FTL, and the two times then do not compare.
double added_by_loop_us(const RequestTimes& above, const RequestTimes& below) {
  constexpr uint64_t kFewestRequests = 200;
  constexpr double kMostPiecesPerRequest = 1.05;
  if (above.count < kFewestRequests || quotient(below.count, above.count) > kMostPiecesPerRequest) {
    return NAN;
  }
  // Nor do they if the result is negative: the two sides have then counted different requests.
  const double added =
      quotient(above.total_us, above.count) - quotient(below.total_us, below.count);
  return added < 0 ? NAN : added;
}

constexpr bool kIsTraffic = true;

constexpr auto kMetrics = std::to_array<Metric>({
    {"operations_per_s", "Operations/s",
     [](const Run& run) { return per_second(run.measurement.operations, run); }},
    {"mb_per_s", "MB/s",
     [](const Run& run) {
       return run.measurement.bytes > 0 ? per_second(run.measurement.bytes, run) / 1e6 : NAN;
     }},
    {"latency_mean_us", "Mean latency, µs",
     [](const Run& run) { return run.measurement.latency.mean_us; }},
    {"latency_p50_us", "Median latency, µs",
     [](const Run& run) { return run.measurement.latency.p50_us; }},
    {"latency_p90_us", "90th percentile, µs",
     [](const Run& run) { return run.measurement.latency.p90_us; }},
    {"latency_p99_us", "99th percentile, µs",
     [](const Run& run) { return run.measurement.latency.p99_us; }},
    {"latency_p999_us", "99.9th percentile, µs",
     [](const Run& run) { return run.measurement.latency.p999_us; }},
    {"latency_max_us", "Longest, µs",
     [](const Run& run) { return run.measurement.latency.max_us; }},
    {"background_operations_per_s", "The writer beside it, operations/s",
     [](const Run& run) {
       return run.measurement.background ? run.measurement.background->operations_per_s : NAN;
     }},
    {"background_mb_per_s", "The writer beside it, MB/s",
     [](const Run& run) {
       return run.measurement.background ? run.measurement.background->mb_per_s : NAN;
     }},
    {"pages_read_per_operation", "Pages read per operation",
     [](const Run& run) { return on_flash(per_operation(run.usage.pages_read, run), run); },
     kIsTraffic},
    {"pages_programmed_per_operation", "Pages programmed per operation",
     [](const Run& run) { return on_flash(per_operation(run.usage.pages_programmed, run), run); },
     kIsTraffic},
    {"erases_per_1000_operations", "Erases per 1,000 operations",
     [](const Run& run) {
       return on_flash(1000 * per_operation(run.usage.blocks_erased, run), run);
     },
     kIsTraffic},
    {"host_kib_per_operation", "KiB handed to the daemon per operation",
     [](const Run& run) { return per_operation(run.usage.host_bytes_written, run) / kKiB; },
     kIsTraffic},
    {"write_amplification", "Write amplification",
     [](const Run& run) {
       if (run.measurement.background) return double{NAN};
       return on_flash(quotient(bytes_programmed(run), run.usage.host_bytes_written), run);
     },
     kIsTraffic},
    {"analytic_write_amplification", "Write amplification of a greedy cleaner, in theory",
     [](const Run& run) {
       return run.writes_uniformly ? greedy_write_amplification(run.usage.live_share) : NAN;
     }},
    {"flash_kib_per_operation", "KiB programmed per operation",
     [](const Run& run) { return on_flash(per_operation(bytes_programmed(run), run) / kKiB, run); },
     kIsTraffic},
    {"wear_mean", "Wear: mean erases per block",
     [](const Run& run) { return on_flash(run.usage.wear_mean, run); }},
    {"wear_max", "Wear: most worn block",
     [](const Run& run) { return on_flash(static_cast<double>(run.usage.wear_max), run); }},
    {"bus_utilisation_percent", "Bus utilisation, %",
     [](const Run& run) {
       return on_flash(100 * per_second(run.usage.bus_busy_seconds, run), run);
     }},
    {"loop_us_per_read", "Loop device: added to a read, µs",
     [](const Run& run) { return added_by_loop_us(run.usage.loop_reads, run.usage.ftl_reads); }},
    {"loop_us_per_flush", "Loop device: added to a flush, µs",
     [](const Run& run) {
       return added_by_loop_us(run.usage.loop_flushes, run.usage.ftl_flushes);
     }},
    {"loop_flushing_percent", "Loop device: time in which a flush holds writes back, %",
     [](const Run& run) {
       const RequestTimes& flushes = run.usage.ftl_flushes;
       return flushes.count > 0 ? 100 * per_second(flushes.total_us, run) / 1e6 : NAN;
     }},
    {"daemon_memory_mib", "Daemon's memory, MiB",
     [](const Run& run) {
       return run.usage.daemon_memory_bytes > 0 ? quotient(run.usage.daemon_memory_bytes, kMiB)
                                                : NAN;
     }},
    {"daemon_cpu_us_per_operation", "Daemon's CPU per operation, µs",
     [](const Run& run) { return 1e6 * per_operation(run.usage.daemon_cpu_seconds, run); }},
    {"machine_cpu_us_per_operation", "All CPU per operation, µs",
     [](const Run& run) { return 1e6 * per_operation(run.usage.machine_cpu_seconds, run); }},
});

// Two-sided, at 95%. Past the table, the series is right to 1%.
double student_t(size_t degrees_of_freedom) {
  constexpr std::array kFirst{12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306};
  if (degrees_of_freedom <= kFirst.size()) return kFirst.at(degrees_of_freedom - 1);
  return 1.96 + 2.6 / static_cast<double>(degrees_of_freedom);
}

}  // namespace

std::span<const Metric> all_metrics() { return kMetrics; }

const Metric& metric_named(std::string_view key) {
  for (const Metric& metric : kMetrics) {
    if (metric.key == key) return metric;
  }
  PANIC(key);
}

const Metric& throughput_of(const WorkloadLabel& workload) {
  return metric_named(workload.unit == Unit::megabytes ? "mb_per_s" : "operations_per_s");
}

std::optional<Spread> spread_of(std::vector<double> values) {
  std::erase_if(values, [](double value) { return !std::isfinite(value); });
  if (values.empty()) return std::nullopt;
  const auto count = static_cast<double>(values.size());
  Spread spread{.mean = std::accumulate(values.begin(), values.end(), 0.0) / count,
                .min = std::ranges::min(values),
                .max = std::ranges::max(values),
                .count = values.size()};
  double squares = 0;
  for (const double value : values) squares += (value - spread.mean) * (value - spread.mean);
  if (values.size() > 1) spread.standard_error = std::sqrt(squares / (count - 1) / count);
  return spread;
}

std::optional<Spread> spread_of(const Metric& metric, const std::vector<Run>& runs) {
  std::vector<double> values(runs.size());
  std::ranges::transform(runs, values.begin(), metric.of);
  return spread_of(values);
}

std::optional<Ratio> ratio_of(const Spread& numerator, const Spread& denominator) {
  if (denominator.mean <= 0) return std::nullopt;
  Ratio ratio{.value = numerator.mean / denominator.mean};
  if (numerator.count < 2 || denominator.count < 2 || numerator.mean <= 0) return ratio;
  // Relative errors add in quadrature, and the interval is symmetric in the logarithm.
  const double error = std::hypot(numerator.standard_error / numerator.mean,
                                  denominator.standard_error / denominator.mean);
  const double factor = std::exp(student_t(numerator.count + denominator.count - 2) * error);
  ratio.interval = {ratio.value / factor, ratio.value * factor};
  return ratio;
}

bool did_equal_work(const CaseResults& results, size_t first, size_t second) {
  for (const Run& one : results.runs.at(first)) {
    for (const Run& other : results.runs.at(second)) {
      if (one.measurement.operations != other.measurement.operations) return false;
    }
  }
  return true;
}

std::optional<Ratio> ratio_of(const Metric& metric, const CaseResults& results, size_t numerator,
                              size_t denominator) {
  if (metric.is_traffic && !did_equal_work(results, numerator, denominator)) return std::nullopt;
  const auto above = spread_of(metric, results.runs.at(numerator));
  const auto below = spread_of(metric, results.runs.at(denominator));
  return above && below ? ratio_of(*above, *below) : std::nullopt;
}

std::string format_figure(double value) {
  if (value == 0) return "0";
  const int decimals =
      std::clamp(2 - static_cast<int>(std::floor(std::log10(std::abs(value)))), 0, 4);
  std::string text = fmt::format("{:.{}f}", value, decimals);
  const size_t first_digit = value < 0 ? 1 : 0;
  for (size_t end = decimals == 0 ? text.size() : 0; end > first_digit + 3; end -= 3) {
    text.insert(end - 3, ",");
  }
  return text;
}

std::string format_ratio(const Ratio& ratio) {
  if (!ratio.interval) return fmt::format("{:.2f}x", ratio.value);
  return fmt::format(
      "{} ({:.2f} to {:.2f})",
      ratio.shows_no_difference() ? "no difference" : fmt::format("{:.2f}x", ratio.value),
      ratio.interval->low, ratio.interval->high);
}

std::string format_share(const Ratio& ratio) {
  std::string share = fmt::format("{:.0f}% of the bound", 100 * ratio.value);
  if (!ratio.interval) return share;
  return fmt::format("{} ({:.0f} to {:.0f})", share, 100 * ratio.interval->low,
                     100 * ratio.interval->high);
}

}  // namespace barefs::bench
