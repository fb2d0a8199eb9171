// Runs of bytes: owned (Bytes), borrowed (ByteView, ByteSpan) and shared (Buffer).
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

namespace barefs {

using Bytes = std::vector<uint8_t>;
using ByteView = std::span<const uint8_t>;
using ByteSpan = std::span<uint8_t>;

inline ByteView bytes_of(std::string_view text) {
  return {reinterpret_cast<const uint8_t*>(text.data()), text.size()};
}

inline std::string_view text_of(ByteView bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

// Copies all of `from` to the front of `to`, which must be large enough.
void copy_bytes(ByteView from, ByteSpan to);

bool all_bytes_are(uint8_t value, ByteView bytes);

// Memory with shared ownership, so that it outlives whichever of its users gives up first.
// Copies and slices refer to the same bytes.
class Buffer {
 public:
  Buffer() = default;

  static Buffer uninitialized(size_t size);
  static Buffer zeroed(size_t size);
  static Buffer copy_of(ByteView bytes);

  [[nodiscard]] Buffer slice(size_t offset, size_t size) const;

  // Takes in `next` if it is the slice that follows this one. Returns whether it was.
  bool absorb(const Buffer& next);

  [[nodiscard]] uint8_t* data() const { return data_.get(); }
  [[nodiscard]] size_t size() const { return size_; }
  [[nodiscard]] bool empty() const { return size_ == 0; }
  [[nodiscard]] ByteSpan span() const { return {data(), size_}; }
  [[nodiscard]] ByteView view() const { return {data(), size_}; }

 private:
  std::shared_ptr<uint8_t> data_;
  size_t size_ = 0;
};

}  // namespace barefs
