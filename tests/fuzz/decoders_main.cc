// libFuzzer's entry points for the decoders.
#include "base/random.h"
#include "tests/fuzz/decoders.h"

extern "C" size_t LLVMFuzzerMutate(uint8_t* data, size_t size, size_t most_size);

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  barefs::fuzz::fuzz_decoders({data, size});
  return 0;
}

// Now and then starts again from a valid input, so that no corpus has to be kept.
extern "C" size_t LLVMFuzzerCustomMutator(uint8_t* data, size_t size, size_t most_size,
                                          unsigned seed) {
  static const std::vector<barefs::Bytes> seeds = barefs::fuzz::decoder_seeds();
  barefs::Random random(seed);
  const barefs::Bytes& valid = seeds[random.below(seeds.size())];
  if (!random.chance(0.01) || valid.size() > most_size) {
    return LLVMFuzzerMutate(data, size, most_size);
  }
  barefs::copy_bytes(valid, {data, most_size});
  return valid.size();
}
