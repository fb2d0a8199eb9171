// Which share of the recent writes each stream has had.
#pragma once

#include <array>
#include <cstdint>

#include "base/units.h"
#include "fs/policy/lifetimes.h"

namespace barefs::fs {

class StreamShares {
 public:
  void note_write(Stream stream, uint64_t bytes) {
    // Enough to write 48 KiB to each of a board's 64 chips four times, so that one burst of a
    // stream does not decide its share.
    constexpr uint64_t kHalvedAfterBytes = 12 * kMiB;
    bytes_.at(static_cast<size_t>(stream)) += bytes;
    total_ += bytes;
    if (total_ < 2 * kHalvedAfterBytes) return;
    total_ = 0;
    for (uint64_t& of_stream : bytes_) total_ += of_stream /= 2;
  }

  // From 0 to 1.
  [[nodiscard]] double of(Stream stream) const {
    return static_cast<double>(bytes_.at(static_cast<size_t>(stream))) /
           static_cast<double>(total_ + 1);
  }

 private:
  std::array<uint64_t, kFileStreams> bytes_{};
  uint64_t total_ = 0;
};

}  // namespace barefs::fs
