#include "bench/ideal/memory_file.h"

#include <algorithm>
#include <cstring>

namespace barefs::bench {

std::vector<Buffer> MemoryFile::read(uint64_t offset, uint64_t length) const {
  static const Buffer kHole = Buffer::zeroed(kPageBytes);
  std::vector<Buffer> pieces;
  for (const uint64_t end = std::min(size_, offset + length); offset < end;) {
    const uint64_t within = offset % kPageBytes;
    const uint64_t count = std::min(end - offset, kPageBytes - within);
    const auto page = pages_.find(offset / kPageBytes);
    pieces.push_back((page == pages_.end() ? kHole : page->second).slice(within, count));
    offset += count;
  }
  return pieces;
}

void MemoryFile::write(uint64_t offset, ByteView bytes) {
  while (!bytes.empty()) {
    const uint64_t within = offset % kPageBytes;
    const uint64_t count = std::min<uint64_t>(bytes.size(), kPageBytes - within);
    Buffer& page = pages_[offset / kPageBytes];
    if (page.empty()) page = Buffer::zeroed(kPageBytes);
    std::memcpy(page.data() + within, bytes.data(), count);
    bytes = bytes.subspan(count);
    offset += count;
    size_ = std::max(size_, offset);
  }
}

void MemoryFile::resize(uint64_t size) {
  if (size < size_) punch(size, round_up(size_, kPageBytes) - size);
  size_ = size;
}

void MemoryFile::punch(uint64_t offset, uint64_t length) {
  const uint64_t end = offset + length;
  auto page = pages_.lower_bound(offset / kPageBytes);
  while (page != pages_.end() && page->first * kPageBytes < end) {
    const uint64_t start = page->first * kPageBytes;
    const uint64_t from = std::max(offset, start) - start;
    const uint64_t to = std::min(end - start, kPageBytes);
    if (to - from == kPageBytes) {
      page = pages_.erase(page);
    } else {
      std::memset(page->second.data() + from, 0, to - from);
      ++page;
    }
  }
}

}  // namespace barefs::bench
