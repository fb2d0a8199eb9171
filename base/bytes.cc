#include "base/bytes.h"

#include <cstring>

#include "base/check.h"

namespace barefs {

void copy_bytes(ByteView from, ByteSpan to) {
  CHECK(from.size() <= to.size());
  if (!from.empty()) std::memcpy(to.data(), from.data(), from.size());
}

bool all_bytes_are(uint8_t value, ByteView bytes) {
  return bytes.empty() ||
         (bytes[0] == value && std::memcmp(bytes.data(), bytes.data() + 1, bytes.size() - 1) == 0);
}

}  // namespace barefs
