// Measures raw flash: hosts keep a fixed number of requests in flight, on an array that keeps no
// data. Reads find every page programmed, and writes find every block erased.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "device-emu/emulator.h"

namespace barefs::emu {

struct RawWorkload {
  bool writes = false;
  bool random = false;         // Otherwise pages stripe over boards, then buses, then chips.
  uint32_t depth = 1;          // Requests in flight from each host.
  uint32_t request_pages = 1;  // A write is rounded up to whole program units.
  uint32_t hosts = 1;
  Clock clock = Clock::virtual_time;
  uint64_t pages = 100'000;  // For each host, after a warm-up. The real clock stops at 3 s.
  std::optional<std::string> trace_path;
  std::function<void(uint64_t done, uint64_t total)> progress;  // In requests, now and then.
};

struct RawResult {
  double mb_per_s = 0;
  std::vector<double> host_mb_per_s;
  double min_latency_us = 0;
  double mean_latency_us = 0;
  double p99_latency_us = 0;
  double pages_per_cpu_second = 0;  // How fast the emulator itself ran.
  Utilisation utilisation;
};

Result<RawResult> run_raw_bench(Profile profile, RawWorkload workload);

}  // namespace barefs::emu
