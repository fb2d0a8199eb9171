// A block trace as a workload.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "bench/trace/packed_trace.h"
#include "bench/workload.h"

namespace barefs::bench {

struct Replay {
  // The trace's packed size, or less if that does not fit. Addresses then wrap round the file.
  [[nodiscard]] uint64_t file_bytes() const;

  // The passes over the trace that one measurement takes.
  [[nodiscard]] uint64_t measured_passes() const;

  [[nodiscard]] WorkloadLabel label() const;

  // From the trace's first request.
  [[nodiscard]] Playback playback() const;

  std::shared_ptr<const PackedTrace> trace;
  uint32_t clients = 1;
  double speed = 0;  // Times the trace's pace; 0 is flat out.
  uint64_t passes = 1;
  bool until_steady = false;
  std::optional<Nanos> time_limit;
  uint64_t room_bytes = 0;    // The most that the file may take.
  uint64_t usable_bytes = 0;  // Of the volume.
};

// Its format, and the counts of its requests and bytes.
std::string describe_trace(const PackedTrace& trace);

Workload replay_workload(const Replay& replay);

}  // namespace barefs::bench
