// How flash decays, as pure functions. Chance is drawn from the seed and from the state of the
// block concerned, so faults replay whatever else the array is doing.
#pragma once

#include <cstdint>

#include "base/random.h"
#include "device-emu/profile_fields.h"
#include "device-emu/store/store.h"

namespace barefs::emu {

// Image files rely on these numbers.
enum class Draw : uint8_t { factory_bad = 1, program = 2, erase = 3, read = 4, power_cut = 5 };

Random random_for(uint64_t seed, Draw draw, BlockId block, uint32_t erases = 0, uint64_t step = 0);

bool is_factory_bad(const Profile& profile, BlockId block);

// The chance that a program or an erase fails, given that chance when the block was new.
double failure_chance(const FaultProfile& faults, double when_new, uint32_t erases);

// The mean number of wrong bits in one page of a block, when the array's age is `age_s`.
double mean_bit_errors(const FaultProfile& faults, const BlockRecord& record, uint32_t age_s);

struct Decoding {
  bool succeeded = true;
  uint32_t attempts = 1;
  uint32_t bit_errors = 0;
  uint32_t worst_codeword = 0;
};

// Scatters errors over a page's codewords, and reads again while one has too many.
Decoding decode_page(const Profile& profile, double mean_errors, Random& random);

}  // namespace barefs::emu
