// The bytes of one file, in memory. What was never written takes no room, and reads as zeros.
#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "base/buffer.h"
#include "base/units.h"

namespace barefs::bench {

class MemoryFile {
 public:
  // Memory is taken in pages of this size, which is the kernel's, so few writes straddle two.
  static constexpr uint64_t kPageBytes = 4 * kKiB;

  [[nodiscard]] uint64_t size() const { return size_; }
  [[nodiscard]] uint64_t held_bytes() const { return pages_.size() * kPageBytes; }

  // Stops at the end of the file. The pieces are the file's own memory, not a copy of it.
  [[nodiscard]] std::vector<Buffer> read(uint64_t offset, uint64_t length) const;

  void write(uint64_t offset, ByteView bytes);
  void resize(uint64_t size);

  // Zeroes a range, frees the pages that lie wholly in it, and keeps the size.
  void punch(uint64_t offset, uint64_t length);

 private:
  std::map<uint64_t, Buffer> pages_;  // By offset over kPageBytes. Past size_ they hold zeros.
  uint64_t size_ = 0;
};

}  // namespace barefs::bench
