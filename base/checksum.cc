#include "base/checksum.h"

#include <xxhash.h>

namespace barefs {

Checksum checksum_of(ByteView bytes, uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

}  // namespace barefs
