#include "bench/measurement.h"

#include <algorithm>
#include <numeric>

namespace barefs::bench {
namespace {

// Each bucket is 1% wider than the one before, which is how exact Recorder's percentiles are.
constexpr double kBucketGrowth = 1.01;

template <class T>
void add_at(std::vector<T>& counts, size_t index, T amount) {
  if (index >= counts.size()) counts.resize(index + 1);
  counts[index] += amount;
}

}  // namespace

void Recorder::add_latency(Nanos latency, uint64_t count) {
  const double ns = std::max(1.0, static_cast<double>(latency.count()));
  add_at(buckets_, static_cast<size_t>(std::log(ns) / std::log(kBucketGrowth)), count);
  samples_ += count;
  total_ns_ += ns * static_cast<double>(count);
  longest_ = std::max(longest_, latency);
}

void Recorder::add_completions(Nanos when, double count) {
  add_at(completions_, static_cast<size_t>(when / kTick), count);
}

void Recorder::merge(const Recorder& other) {
  for (size_t i = 0; i < other.buckets_.size(); ++i) add_at(buckets_, i, other.buckets_[i]);
  for (size_t i = 0; i < other.completions_.size(); ++i) {
    add_at(completions_, i, other.completions_[i]);
  }
  samples_ += other.samples_;
  total_ns_ += other.total_ns_;
  longest_ = std::max(longest_, other.longest_);
}

double Recorder::percentile_us(double fraction) const {
  const double rank = fraction * static_cast<double>(samples_);
  size_t bucket = 0;
  for (uint64_t seen = 0; bucket < buckets_.size(); ++bucket) {
    seen += buckets_[bucket];
    if (static_cast<double>(seen) >= rank) break;
  }
  const double middle_ns = std::pow(kBucketGrowth, static_cast<double>(bucket) + 0.5);
  return std::min(middle_ns, static_cast<double>(longest_.count())) / 1e3;
}

Measurement Recorder::summary(uint64_t operations, Nanos duration) const {
  Measurement result{.operations = operations, .seconds = seconds_of(duration)};
  if (samples_ > 0) {
    result.latency = {.mean_us = total_ns_ / static_cast<double>(samples_) / 1e3,
                      .p50_us = percentile_us(0.5),
                      .p90_us = percentile_us(0.9),
                      .p99_us = percentile_us(0.99),
                      .p999_us = percentile_us(0.999),
                      .max_us = seconds_of(longest_) * 1e6};
  }

  // A last, partial step would look like a slump, so it is left out.
  std::vector<double> ticks = completions_;
  ticks.resize(static_cast<size_t>(duration / kTick));
  const auto step =
      static_cast<ptrdiff_t>(std::max<size_t>(1, divide_up(ticks.size(), kMaxTimelineSteps)));
  result.timeline_step_seconds = seconds_of(step * kTick);
  for (auto from = ticks.begin(); ticks.end() - from >= step; from += step) {
    result.timeline.push_back(std::accumulate(from, from + step, 0.0) /
                              result.timeline_step_seconds);
  }
  return result;
}

}  // namespace barefs::bench
