// XXH3, the one checksum of every stored format.
#pragma once

#include <cstdint>

#include "base/bytes.h"

namespace barefs {

using Checksum = uint64_t;

Checksum checksum_of(ByteView bytes, uint64_t seed = 0);

}  // namespace barefs
