// Runs the fuzz targets on a small seeded corpus. scripts/fuzz runs them at length.
#include <gtest/gtest.h>

#include "base/random.h"
#include "tests/fuzz/decoders.h"
#include "tests/fuzz/volume.h"
#include "tests/support/quiet_log.h"

namespace barefs::fuzz {
namespace {

TEST(Fuzz, DecodersSurviveChangedAndShortenedSeeds) {
  Random random(1);
  const std::vector<Bytes> seeds = decoder_seeds();
  ASSERT_FALSE(seeds.empty());
  for (const Bytes& seed : seeds) {
    for (int round = 0; round < 300; ++round) {
      Bytes input = seed;
      for (int changes = round % 4; changes > 0; --changes) {
        input[random.between(1, input.size() - 1)] = static_cast<uint8_t>(random.next());
      }
      if (random.chance(0.2)) input.resize(random.below(input.size()));
      fuzz_decoders(input);
    }
  }
}

TEST(Fuzz, TheUnchangedSpecimenIsSound) {
  const VolumeFate fate = fuzz_volume({});
  EXPECT_TRUE(fate.mounted);
  EXPECT_TRUE(fate.was_clean);
}

TEST(Fuzz, MountAndFsckSurviveDamageWithValidChecksums) {
  const QuietLog quiet;
  Random random(1);
  int unnoticed = 0;
  int repaired = 0;
  for (int round = 0; round < 300; ++round) {
    Bytes input(4 * random.between(1, 3));
    random.fill(input);
    const VolumeFate fate = fuzz_volume(input);
    unnoticed += fate.was_clean ? 1 : 0;
    repaired += fate.repaired ? 1 : 0;
  }
  EXPECT_GT(unnoticed, 0);  // A changed time, say: so the checksums hold.
  EXPECT_GT(repaired, 0);
}

}  // namespace
}  // namespace barefs::fuzz
