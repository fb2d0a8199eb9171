// Memory with shared ownership, so that it outlives whichever of its users gives up first.
// Copies and slices refer to the same bytes.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

#include "base/bytes.h"

namespace barefs {

class Buffer {
 public:
  Buffer() = default;

  static Buffer uninitialized(size_t size);
  static Buffer zeroed(size_t size);
  static Buffer copy_of(ByteView bytes);

  // For bytes that last as long as `owner` does.
  static Buffer owned_by(const std::shared_ptr<void>& owner, ByteSpan bytes);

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
