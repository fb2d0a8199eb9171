#include "base/checksum.h"

#include <xxhash.h>

// Where the library has it, this makes each call choose the widest vectors that the CPU has.
#ifdef BAREFS_XXH_DISPATCH
#include <xxh_x86dispatch.h>
#endif

namespace barefs {

Checksum checksum_of(ByteView bytes, uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

}  // namespace barefs
