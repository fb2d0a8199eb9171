// barefs against UBIFS, in virtual time. Its figures are those that `scripts/vm compare`
// measures on a chip of the same shape.
#include "base/random.h"
#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

constexpr double kUbifsFresh = 1.578;
constexpr double kUbifsSteady = 3.787;

// Bytes programmed for each byte written, by 4 KiB random writes that are each synced. Before the
// pass that counts come `warm_passes` others.
double amplification_on_small_chip(uint64_t file_bytes, int warm_passes) {
  Rig rig(emu::tiny_profile({.cell_type = CellType::slc,
                             .page_bytes = 2048,
                             .pages_per_block = 64,
                             .blocks_per_chip = 1024,
                             .buses = 1,
                             .chips = 1}));
  const InodeId file = rig.create("file");
  for (uint64_t offset = 0; offset < file_bytes; offset += kMiB) {
    rig.write(file, offset, noise(kMiB, offset));
  }
  rig.sync(file);

  Random random(1);
  uint64_t pages_before = 0;
  for (int pass = 0; pass <= warm_passes; ++pass) {
    pages_before = rig.traffic().pages_programmed;
    for (uint64_t written = 0; written < file_bytes; written += 4096) {
      rig.write(file, random.below(file_bytes / 4096) * 4096, noise(4096, random.next()));
      rig.sync(file);
    }
  }
  const uint64_t programmed = (rig.traffic().pages_programmed - pages_before) * 2048;
  return static_cast<double>(programmed) / static_cast<double>(file_bytes);
}

TEST(SmallChipTraffic, AFreshVolumeProgramsNoMoreThanUbifs) {
  EXPECT_LE(amplification_on_small_chip(16 * kMiB, 0), kUbifsFresh);
}

TEST(SmallChipTraffic, AFullVolumeProgramsLessThanUbifs) {
  EXPECT_LE(amplification_on_small_chip(86 * kMiB, 1), 0.8 * kUbifsSteady);
}

}  // namespace
}  // namespace barefs::fs
