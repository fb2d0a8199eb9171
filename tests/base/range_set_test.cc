#include "base/range_set.h"

#include <gtest/gtest.h>

#include <bitset>
#include <random>

namespace barefs {
namespace {

TEST(RangeSet, HoldsWhatASetOfBitsDoes) {
  constexpr size_t kNumbers = 24;
  std::mt19937 random(1);
  RangeSet ranges;
  std::bitset<kNumbers> bits;
  for (int step = 0; step < 5000; ++step) {
    const size_t first = random() % kNumbers;
    const size_t end = random() % (kNumbers + 1);
    const bool adds = random() % 3 == 0;
    adds ? ranges.add(first, end) : ranges.remove(first, end);
    for (size_t number = first; number < end; ++number) bits[number] = adds;

    ASSERT_EQ(ranges.empty(), bits.none()) << step;
    for (size_t number = 0; number < kNumbers; ++number) {
      ASSERT_EQ(ranges.contains(number), bits[number]) << step;
    }
  }
}

}  // namespace
}  // namespace barefs
