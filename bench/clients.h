// Runs clients side by side, a thread each, in a closed loop, and times every operation.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "bench/measurement.h"
#include "bench/progress.h"

namespace barefs::bench {

// Does one operation. It is called from one thread, with 0, 1, 2...
using Client = std::function<Result<>(uint64_t index)>;

struct ClientRun {
  std::vector<Client> clients;
  uint64_t operations = 0;  // In all; the clients share them evenly.
  std::optional<Nanos> time_limit;
  std::function<Result<>()> finish;  // If set, runs after the last operation, on the clock.
};

// The first error stops every client.
Result<Measurement> run_clients(const ClientRun& run, const Heartbeat& heartbeat);

}  // namespace barefs::bench
