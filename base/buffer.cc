#include "base/buffer.h"

#include <cstring>

#include "base/check.h"

namespace barefs {

Buffer Buffer::uninitialized(size_t size) {
  Buffer buffer;
  buffer.data_.reset(static_cast<uint8_t*>(::operator new(size)),
                     [](uint8_t* memory) { ::operator delete(memory); });
  buffer.size_ = size;
  return buffer;
}

Buffer Buffer::zeroed(size_t size) {
  Buffer buffer = uninitialized(size);
  std::memset(buffer.data(), 0, size);
  return buffer;
}

Buffer Buffer::copy_of(ByteView bytes) {
  Buffer buffer = uninitialized(bytes.size());
  copy_bytes(bytes, buffer.span());
  return buffer;
}

Buffer Buffer::owned_by(const std::shared_ptr<void>& owner, ByteSpan bytes) {
  Buffer buffer;
  buffer.data_ = std::shared_ptr<uint8_t>(owner, bytes.data());
  buffer.size_ = bytes.size();
  return buffer;
}

bool Buffer::absorb(const Buffer& next) {
  const bool same_memory = !data_.owner_before(next.data_) && !next.data_.owner_before(data_);
  if (!same_memory || data() + size_ != next.data()) return false;
  size_ += next.size_;
  return true;
}

Buffer Buffer::slice(size_t offset, size_t size) const {
  CHECK(offset <= size_ && size <= size_ - offset);
  Buffer part;
  part.data_ = std::shared_ptr<uint8_t>(data_, data() + offset);
  part.size_ = size;
  return part;
}

}  // namespace barefs
