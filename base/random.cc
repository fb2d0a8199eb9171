#include "base/random.h"

#include <cstring>
#include <random>

namespace barefs {

void Random::fill(ByteSpan bytes) {
  for (; bytes.size() >= sizeof(uint64_t); bytes = bytes.subspan(sizeof(uint64_t))) {
    const uint64_t word = next();
    std::memcpy(bytes.data(), &word, sizeof word);
  }
  for (uint8_t& byte : bytes) byte = static_cast<uint8_t>(next());
}

uint64_t fresh_seed() {
  std::random_device source;
  return (uint64_t{source()} << 32) | source();
}

}  // namespace barefs
