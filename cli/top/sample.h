// What `barefs top` keeps of one stat report, of either stack.
#pragma once

#include <cstdint>
#include <nlohmann/json_fwd.hpp>
#include <optional>
#include <string>
#include <vector>

#include "base/request_latencies.h"

namespace barefs::cli {

// The counters run from the mount.
struct Sample {
  static Sample of(const nlohmann::json& report);

  std::string stack;
  std::string label;
  std::string read_only_reason;
  int pid = 0;
  uint64_t uptime_us = 0;

  uint64_t usable_bytes = 0;
  uint64_t used_bytes = 0;
  uint64_t host_bytes_read = 0;
  uint64_t host_bytes_written = 0;
  RequestLatencies latencies;

  uint64_t page_bytes = 0;
  uint64_t block_bytes = 0;
  uint64_t pages_read = 0;
  uint64_t pages_programmed = 0;
  uint64_t blocks_erased = 0;

  uint64_t bytes_moved = 0;
  std::optional<uint64_t> free_blocks;
  uint64_t bad_blocks = 0;
  uint64_t least_erases = 0;
  uint64_t most_erases = 0;
  double mean_erases = 0;

  // Empty for the baseline.
  std::string health_state;
  std::string first_problem;
  uint64_t reserve_blocks = 0;
  double life_used_percent = 0;
  uint64_t damaged_files = 0;
  uint64_t checksum_errors = 0;

  // Board by board, and then bus by bus. Empty where the device does not tell.
  size_t boards = 0;
  std::vector<uint64_t> bus_busy_us;
  std::vector<uint64_t> chip_busy_us;
};

}  // namespace barefs::cli
