// A stock array with one large file, for measurements in virtual time.
#pragma once

#include <cstdint>
#include <string>

#include "bench/virtual/simulated_volume.h"

namespace barefs::bench {

// In 10^6 bytes a second.
double mb_per_s(uint64_t bytes, Nanos time);

class FilledArray {
 public:
  static Result<emu::Profile> profile_of(const std::string& name, uint32_t boards,
                                         uint64_t board_bytes);

  FilledArray(const emu::Profile& profile, uint64_t file_bytes)
      : simulated_(profile), file_bytes_(file_bytes) {}

  // Formats, and writes the file in order. Returns its rate.
  Result<double> fill(const Heartbeat& heartbeat);

  // Empties every cache.
  Result<> remount();

  // Reads the file in order after a remount, one request at a time. Returns its rate.
  Result<double> read(const Heartbeat& heartbeat);

  [[nodiscard]] SimulatedVolume& simulated() { return simulated_; }
  [[nodiscard]] fs::InodeId file() const { return file_; }

 private:
  SimulatedVolume simulated_;
  uint64_t file_bytes_;
  fs::InodeId file_{};
};

}  // namespace barefs::bench
