// The start of a descriptor's contents, mapped for reading and writing until this is destroyed.
#pragma once

#include <sys/mman.h>

#include <utility>

#include "base/bytes.h"
#include "base/file_descriptor.h"
#include "base/result.h"

namespace barefs::drivers {

class SharedMapping {
 public:
  static Result<SharedMapping> of(const FileDescriptor& file, size_t bytes) {
    void* start = ::mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0);
    if (start == MAP_FAILED) return fail_errno("mmap");
    return SharedMapping({static_cast<uint8_t*>(start), bytes});
  }

  SharedMapping(SharedMapping&& other) noexcept : bytes_(std::exchange(other.bytes_, {})) {}
  SharedMapping& operator=(SharedMapping&&) = delete;
  SharedMapping(const SharedMapping&) = delete;
  SharedMapping& operator=(const SharedMapping&) = delete;
  ~SharedMapping() {
    if (!bytes_.empty()) ::munmap(bytes_.data(), bytes_.size());
  }

  [[nodiscard]] ByteSpan bytes() const { return bytes_; }

 private:
  explicit SharedMapping(ByteSpan bytes) : bytes_(bytes) {}

  ByteSpan bytes_;
};

}  // namespace barefs::drivers
