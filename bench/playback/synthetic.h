// Streams of writes that follow from a few numbers.
#pragma once

#include <cstdint>

#include "bench/playback/request.h"

namespace barefs::bench {

// The first `bytes` of a file, in order.
RequestStream sequential_writes(uint64_t bytes);

// Aligned writes at random places of a stretch of a file.
struct RandomWrites {
  [[nodiscard]] RequestStream stream(uint64_t seed) const;

  uint64_t first_byte = 0;
  uint64_t places = 0;  // The stretch is this many requests long.
  uint64_t request_bytes = 0;
  uint64_t count = 0;
  double zipf_skew = 0;  // With 0, every place is as likely as any other.
};

}  // namespace barefs::bench
