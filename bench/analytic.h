// The write amplification that theory gives a greedy cleaner under uniformly random writes.
#pragma once

#include <cmath>
#include <cstdint>

namespace barefs::bench {

// Only closed blocks count. One that is open or free gathers no garbage, so the cleaner has that
// much less to choose from.
inline double live_share_of(uint64_t live_bytes, uint64_t closed_blocks, uint64_t block_bytes) {
  return static_cast<double>(live_bytes) / static_cast<double>(closed_blocks * block_bytes);
}

// A block is cleaned when all the other closed blocks have been written since. Of its data, the
// share u = exp(-(1 - u) / live_share) has then not been overwritten, and must be moved. NaN unless
// the live share is between 0 and 1.
inline double greedy_write_amplification(double live_share) {
  if (!(live_share > 0 && live_share < 1)) return NAN;
  // The other solution is u = 1. The one that is wanted lies below the live share.
  double low = 0;
  double high = live_share;
  for (int step = 0; step < 50; ++step) {
    const double u = (low + high) / 2;
    (std::exp(-(1 - u) / live_share) > u ? low : high) = u;
  }
  return 1 / (1 - low);
}

}  // namespace barefs::bench
