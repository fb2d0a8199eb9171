// Draws numbers from an exact zipf distribution, whose ranks lie at random among the numbers.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <vector>

#include "base/random.h"

namespace barefs::bench {

class ScatteredZipf {
 public:
  // The number of rank r is drawn in proportion to r to the power of minus `skew`.
  ScatteredZipf(uint64_t count, double skew) : sums_(count), by_rank_(count) {
    double sum = 0;
    Random random(count);
    for (uint64_t rank = 0; rank < count; ++rank) {
      sums_[rank] = sum += std::pow(static_cast<double>(rank + 1), -skew);
      by_rank_[rank] = rank;
      std::swap(by_rank_[rank], by_rank_[random.below(rank + 1)]);
    }
  }

  uint64_t next(Random& random) const {
    const auto rank = std::ranges::lower_bound(sums_, random.fraction() * sums_.back());
    return by_rank_[static_cast<size_t>(rank - sums_.begin())];
  }

 private:
  std::vector<double> sums_;  // Of the weights, up to and including each rank.
  std::vector<uint64_t> by_rank_;
};

}  // namespace barefs::bench
