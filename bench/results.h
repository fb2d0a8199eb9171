// Everything that an experiment measured, run by run. metrics.h derives the figures from it.
#pragma once

#include <cmath>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "bench/measurement.h"
#include "bench/workload.h"
#include "rawflash/trace/latency_split.h"

namespace barefs::bench {

inline constexpr const char* kBarefs = "barefs";
inline constexpr const char* kBarefsUncompressed = "barefs-uncompressed";
inline constexpr const char* kFtlWithSlcBuffer = "ftl-slc";
inline constexpr const char* kPlainFtl = "ftl";
inline constexpr const char* kIdeal = "ideal";

struct Stack {
  std::string name;
  std::string description;
  bool is_baseline = false;
  bool is_bound = false;  // It is in memory, and shows a limit. It has no image, and is no rival.
  std::vector<std::string> format_flags;
  std::string mount_options;  // Each with a comma before it.
};

enum class State { fresh, aged };

std::string_view name_of(State state);

// Requests of one kind, and their time from start to end.
struct RequestTimes {
  [[nodiscard]] RequestTimes since(const RequestTimes& earlier) const {
    return {count - earlier.count, total_us - earlier.total_us};
  }

  uint64_t count = 0;
  uint64_t total_us = 0;
};

// What a mounted stack has used.
struct Usage {
  // The counters' growth since `earlier`, with this one's levels.
  [[nodiscard]] Usage since(const Usage& earlier) const;

  // Counters.
  uint64_t host_bytes_written = 0;  // By applications to barefs, or by the kernel to the FTL.
  uint64_t pages_read = 0;
  uint64_t pages_programmed = 0;
  uint64_t blocks_erased = 0;
  CountsByCause pages_programmed_by_cause{};
  uint64_t bytes_moved = 0;        // By the cleaner.
  int64_t free_blocks_gained = 0;  // Negative for a loss; 0 if the daemon does not count them.
  double bus_busy_seconds = 0;     // The mean over the buses.
  double daemon_cpu_seconds = 0;
  double machine_cpu_seconds = 0;

  // Counters of a baseline's requests, as timed above its loop device and by the FTL below it.
  RequestTimes loop_reads;
  RequestTimes loop_flushes;
  RequestTimes ftl_reads;
  RequestTimes ftl_flushes;

  // Levels.
  bool has_flash = true;  // If not, what is said here of the flash means nothing.
  uint64_t page_bytes = 0;
  uint64_t block_bytes = 0;
  uint64_t usable_bytes = 0;
  uint64_t daemon_memory_bytes = 0;
  double wear_mean = 0;
  uint64_t wear_max = 0;
  double live_share = NAN;  // Of the FTL's closed blocks.
};

struct Run {
  Measurement measurement;
  Usage usage;              // During the measurement.
  uint32_t rounds = 1;      // Measurements on the one mount. The figures are those of the last.
  bool has_settled = true;  // False if it was to run until it was steady, and never became so.
  bool writes_uniformly = false;  // As its workload says.
  LatencySplits splits;           // Of the daemon's requests, if the flash was timed.
};

// The value of one key at a point of a sweep, as it was typed.
struct Coordinate {
  std::string key;
  std::string value;
};

using Coordinates = std::vector<Coordinate>;

// "fill=70, clients=4".
std::string text_of_coordinates(const Coordinates& coordinates);

// One workload in one state, on every stack.
struct CaseResults {
  // "ycsb a, 8 clients, aged", or "ycsb published (scaled), 1 client, aged, fill=70".
  [[nodiscard]] std::string title(bool with_clients = true) const;

  [[nodiscard]] bool has_runs() const;

  WorkloadLabel workload;
  State state = State::fresh;
  std::vector<std::vector<Run>> runs;  // By stack, then by repeat.
  Coordinates coordinates;
};

// A figure beside what it should be.
struct TargetRow {
  enum class Bound { at_least, at_most };

  static TargetRow at_least(double limit, const char* unit, std::string measure, double value,
                            std::string detail = {}) {
    return {std::move(measure), value, Bound::at_least, limit, unit, std::move(detail)};
  }
  static TargetRow at_most(double limit, const char* unit, std::string measure, double value,
                           std::string detail = {}) {
    return {std::move(measure), value, Bound::at_most, limit, unit, std::move(detail)};
  }

  [[nodiscard]] bool is_met() const {
    return value && (bound == Bound::at_least ? *value >= limit : *value <= limit);
  }

  std::string measure;
  std::optional<double> value;  // Nothing if it could not be measured.
  Bound bound = Bound::at_least;
  double limit = 0;
  std::string unit;
  std::string detail;  // The figures behind the value, or why there is none.
};

// A table of figures that stands by itself, with a chart of its first columns.
struct Study {
  struct Row {
    std::string label;
    std::vector<double> figures;  // By column.
  };

  // Both must exist.
  [[nodiscard]] double figure(std::string_view row, std::string_view column) const;

  std::string title;
  std::string note;
  std::string row_heading;
  std::vector<std::string> columns;
  size_t charted_columns = 0;
  std::string chart_unit;
  std::vector<Row> rows;
};

struct Results {
  [[nodiscard]] std::optional<size_t> stack_named(std::string_view name) const;

  std::string status = "running";  // Then "complete", "interrupted" or "failed".
  std::string error;
  std::vector<std::string> warnings;  // Sentences on what makes the whole comparison doubtful.
  std::vector<std::pair<std::string, std::string>> settings;
  std::vector<Stack> stacks;
  std::vector<CaseResults> cases;
  uint32_t clean_fscks = 0;
  std::vector<TargetRow> targets;
  std::vector<Study> studies;
  std::vector<std::string> varied;  // The keys of a sweep.
  bool is_virtual = false;          // The cases ran without FUSE or a kernel, on the virtual clock.
};

}  // namespace barefs::bench
