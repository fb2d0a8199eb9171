// Packs the parts of some sparse address spaces that a trace touches into one dense space.
//
// The parts keep their order, and only the gaps between them go. So addresses that were neighbours
// stay neighbours, and two addresses become one only if they were one.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "base/units.h"

namespace barefs::bench {

class AddressPacker {
 public:
  // Both stacks map blocks of this size. An address keeps its place within its block.
  static constexpr uint64_t kBlockBytes = 4 * kKiB;

  // The memory is 32 bytes for each of twice `most_parts`. Where a trace has more separate parts
  // than that, the smallest gaps between them are kept instead.
  explicit AddressPacker(size_t most_parts = size_t{1} << 20) : most_parts_(most_parts) {}

  void touch(uint32_t device, uint64_t offset, uint64_t bytes);

  // Follows the last touch(), and yields the size of the dense space.
  uint64_t finish();

  // For an address that has been touched.
  [[nodiscard]] uint64_t place_of(uint32_t device, uint64_t offset) const;

 private:
  struct Part {
    uint32_t device = 0;
    uint64_t first = 0;
    uint64_t end = 0;
    uint64_t place = 0;
  };

  void merge_parts();

  size_t most_parts_;
  uint64_t kept_gap_bytes_ = 0;  // Parts that are no further apart are joined.
  std::vector<Part> parts_;
};

}  // namespace barefs::bench
