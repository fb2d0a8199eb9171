#include "device-emu/model/reliability.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace barefs::emu {
namespace {

constexpr double kSecondsPerYear = 365.25 * 24 * 3600;

// Cosmos+ measured that a scrambler removes this share of a worn cell's errors.
constexpr double kScramblerGain = 0.137;

// These are the shares of its errors that a block keeps in SLC mode, and a page at each retry.
// Nothing is published for the boards, so both are assumed, as docs/faults.md says.
constexpr double kSlcModeErrors = 0.1;
constexpr double kErrorsAfterRetry = 0.7;

constexpr size_t kMostCodewords = Geometry::kMaxPageBytes / EccProfile::kMinCodewordBytes;

// This is Knuth's method, which multiplies uniform draws until they fall below exp(-mean). A double
// underflows near exp(-708), so a large mean is drawn in pieces, whose counts add up.
uint32_t draw_poisson(double mean, Random& random) {
  constexpr double kPiece = 500;
  uint32_t count = 0;
  while (mean > 0) {
    const double floor = std::exp(-std::min(mean, kPiece));
    double product = random.fraction();
    for (; product > floor; ++count) product *= random.fraction();
    mean -= kPiece;
  }
  return count;
}

uint32_t worst_codeword(uint32_t errors, uint32_t codewords, Random& random) {
  if (errors <= 1) return errors;
  std::array<uint32_t, kMostCodewords> counts;
  std::fill_n(counts.begin(), codewords, 0);
  uint32_t worst = 0;
  for (uint32_t i = 0; i < errors; ++i) worst = std::max(worst, ++counts[random.below(codewords)]);
  return worst;
}

}  // namespace

Random random_for(uint64_t seed, Draw draw, BlockId block, uint32_t erases, uint64_t step) {
  uint64_t state = Random(seed).next();
  for (const uint64_t part :
       {static_cast<uint64_t>(draw), uint64_t{erases} << 32 | number_of(block), step}) {
    state = Random(state ^ part).next();
  }
  return Random(state);
}

bool is_factory_bad(const Profile& profile, BlockId block) {
  return random_for(profile.seed, Draw::factory_bad, block)
      .chance(profile.faults.factory_bad_fraction);
}

// The fourth power is assumed. It keeps failures rare for most of a block's life: at half of its
// endurance, wear adds a sixteenth of worn_fail_rate.
double failure_chance(const FaultProfile& faults, double when_new, uint32_t erases) {
  const double wear = static_cast<double>(erases) / faults.endurance;
  return when_new + faults.worn_fail_rate * wear * wear * wear * wear;
}

// The form of this curve is assumed, and docs/faults.md gives it. Errors from wear grow with its
// square. Those from retention and read disturb grow in proportion to time and to reads, and twice
// as fast in a block that has reached its endurance.
double mean_bit_errors(const FaultProfile& faults, const BlockRecord& record, uint32_t age_s) {
  const double wear = static_cast<double>(record.erases) / faults.endurance;
  const double years = (age_s - std::min(age_s, record.programmed_at_s)) / kSecondsPerYear;
  const double from_wear =
      faults.worn_bit_errors * wear * wear / (faults.scrambler ? 1 : 1 - kScramblerGain);
  const double from_time_and_reads =
      faults.bit_errors_per_year * years + faults.bit_errors_per_million_reads * record.reads / 1e6;
  const double mean = faults.young_bit_errors + from_wear + from_time_and_reads * (1 + wear);
  return record.mode == CellMode::slc ? mean * kSlcModeErrors : mean;
}

Decoding decode_page(const Profile& profile, double mean_errors, Random& random) {
  const uint32_t codewords = divide_up(profile.geometry.page_bytes, profile.ecc.codeword_bytes);
  const uint32_t correctable = profile.geometry.correctable_bits;
  // Each error that is drawn costs time. At this mean a codeword decodes less than once in a
  // million tries, whatever the strength of the ECC, so a higher one would change nothing.
  const double hopeless = 4.0 * (correctable + 4) * codewords;
  for (Decoding decoding;; ++decoding.attempts) {
    decoding.bit_errors = draw_poisson(std::min(mean_errors, hopeless), random);
    decoding.worst_codeword = worst_codeword(decoding.bit_errors, codewords, random);
    decoding.succeeded = decoding.worst_codeword <= correctable;
    if (decoding.succeeded || decoding.attempts > profile.ecc.read_retries) return decoding;
    mean_errors *= kErrorsAfterRetry;
  }
}

}  // namespace barefs::emu
