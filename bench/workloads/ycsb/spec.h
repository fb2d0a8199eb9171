// The settings of YCSB's core workload, with YCSB's names and defaults.
#pragma once

#include <array>
#include <cstdint>
#include <numeric>
#include <string>
#include <vector>

#include "base/result.h"
#include "bench/workloads/ycsb/properties.h"

namespace barefs::bench {

inline constexpr uint32_t kMaxYcsbClients = 128;  // Either server takes 151 connections by default.

enum class YcsbVerb { read, update, insert, scan, read_modify_write };

enum class Distribution { constant, uniform, zipfian, latest, hotspot, sequential, exponential };

struct Lengths {
  Distribution distribution;
  uint64_t min;
  uint64_t max;

  bool operator==(const Lengths&) const = default;
};

struct YcsbSpec {
  // The table.
  uint64_t records = 0;
  uint64_t field_count = 10;
  Lengths field_lengths{Distribution::constant, 1, 100};
  bool hashed_keys = true;
  uint64_t zero_padding = 1;

  // The run.
  uint64_t operations = 0;                                 // 0 for as many as the time allows.
  uint64_t max_seconds = 0;                                // 0 for no limit.
  uint64_t clients = 0;                                    // 0 if the workload leaves it open.
  std::array<double, 5> proportions{0.95, 0.05, 0, 0, 0};  // Weights, by YcsbVerb.
  Distribution requests = Distribution::uniform;
  Lengths scan_lengths{Distribution::uniform, 1, 1000};
  bool write_all_fields = false;
  double hot_data_fraction = 0.2;
  double hot_operation_fraction = 0.8;
  double exponential_percentile = 95;
  double exponential_fraction = 0.8571428571;

  std::vector<std::string> unknown_properties;

  bool operator==(const YcsbSpec&) const = default;

  [[nodiscard]] double proportion_of(YcsbVerb verb) const {
    return proportions.at(static_cast<size_t>(verb));
  }
  [[nodiscard]] double all_proportions() const {
    return std::accumulate(proportions.begin(), proportions.end(), 0.0);
  }

  // How many operations to plan for, given both limits.
  [[nodiscard]] uint64_t most_operations() const;
};

// Refuses a value that is out of range, and a setting that would make YCSB do other work than we.
Result<YcsbSpec> ycsb_spec_from(Properties properties);

}  // namespace barefs::bench
