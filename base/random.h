// Seeded chance. The standard distributions differ between libraries, so a seed would not replay.
#pragma once

#include <cstdint>

#include "base/bytes.h"

namespace barefs {

// SplitMix64.
class Random {
 public:
  explicit Random(uint64_t seed) : state_(seed) {}

  uint64_t next() {
    uint64_t mixed = state_ += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ (mixed >> 27)) * 0x94d049bb133111eb;
    return mixed ^ (mixed >> 31);
  }

  // In [0, bound). The bound must not be 0.
  uint64_t below(uint64_t bound) { return next() % bound; }

  // In [low, high].
  uint64_t between(uint64_t low, uint64_t high) { return low + below(high - low + 1); }

  // In [0, 1).
  double fraction() { return static_cast<double>(next() >> 11) * 0x1p-53; }

  bool chance(double probability) { return fraction() < probability; }

  void fill(ByteSpan bytes);

 private:
  uint64_t state_;
};

// A seed from the operating system.
uint64_t fresh_seed();

}  // namespace barefs
