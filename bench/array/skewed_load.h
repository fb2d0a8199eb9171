// Random 4 KiB requests on a volume whose hot file lies on chosen chips and whose cold file lies
// anywhere. They go straight to the core, with no kernel cache in front.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "base/random.h"
#include "bench/virtual/simulated_volume.h"

namespace barefs::bench {

// Shares of all requests. The rest write the cold file.
struct RequestMix {
  double hot_reads = 0;
  double hot_writes = 0;
  double cold_reads = 0;
};

class SkewedLoad {
 public:
  static constexpr uint64_t kHotBytes = 64 * kMiB;
  static constexpr uint64_t kColdBytes = 256 * kMiB;
  static constexpr uint32_t kClients = 512;

  SkewedLoad(const emu::Profile& profile, RequestMix mix, Heartbeat heartbeat);

  // Formats, writes both files, and mounts again.
  Result<> prepare(const std::function<bool(BlockAddress)>& is_hot_chip, bool balance);

  // Each client sends its next request when its last has ended. Returns requests a second.
  Result<double> saturate(uint64_t requests);

  // Requests arrive at random, however many are waiting. Returns their mean latency.
  Result<Nanos> offer(uint64_t requests, double per_second);

  // Since prepare(), after a sync.
  Result<uint64_t> pages_programmed();

 private:
  Result<> write_hot_file(const std::vector<bool>& other_chips);
  Task<> request();
  Task<> run_client();
  Task<> run_arrivals(double per_second);

  SimulatedVolume simulated_;
  RequestMix mix_;
  Heartbeat heartbeat_;
  Random random_{1};
  fs::InodeId hot_file_{};
  fs::InodeId cold_file_{};
  uint64_t pages_before_ = 0;
  uint64_t requests_left_ = 0;
  Nanos total_latency_{0};
  Result<> outcome_;
};

}  // namespace barefs::bench
