// How an extended attribute is stored: a head, with its name and the start of its value, and the
// rest of a long value as plain bytes under the keys that follow the head's.
#pragma once

#include <cstdint>
#include <string>

#include "base/bytes.h"
#include "base/result.h"

namespace barefs::fs {

// These numbers are all part of the format.
inline constexpr size_t kXattrPartBytes = 4096;
inline constexpr uint64_t kXattrParts = 16;  // The head is part 0.
inline constexpr size_t kMaxXattrValueBytes = kXattrParts * kXattrPartBytes;

// Names whose hashes differ only in the low bits share a range of keys, with a slot for each.
inline constexpr uint64_t kXattrRangeKeys = 256 * kXattrParts;

constexpr uint64_t xattr_range_of(uint64_t hash) { return hash - hash % kXattrRangeKeys; }
constexpr bool is_xattr_head(uint64_t key_offset) { return key_offset % kXattrParts == 0; }

struct XattrHead {
  std::string name;
  uint64_t value_bytes = 0;
  Bytes start;

  [[nodiscard]] uint64_t parts() const;

  // How much of the value is in one of parts().
  [[nodiscard]] size_t bytes_in(uint64_t part) const;

  [[nodiscard]] Bytes encode() const;
  static Result<XattrHead> decode(ByteView stored);
};

}  // namespace barefs::fs
