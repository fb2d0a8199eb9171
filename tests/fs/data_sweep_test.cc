#include "fs/maintain/scrub/data_sweep.h"

#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

TEST(DataSweep, AReadThatFailsUnreportedIsNotYetDamage) {
  emu::Profile profile = emu::tiny_profile();
  profile.geometry.reports_failures = false;
  profile.ecc = {.codeword_bytes = profile.geometry.page_bytes};
  profile.geometry.correctable_bits = 6;
  Rig rig(profile);
  const InodeId file = rig.create("file");
  rig.write(file, 0, noise(size_t{100} * kUnitBytes, 1));
  rig.sync(file);

  rig.emulator().faults().young_bit_errors = 3.5;  // One read in fifteen has more than six.
  DataSweep sweep(rig->store(), rig->core().reader);
  while (!sweep.done()) must(rig.run(sweep.step()));
  EXPECT_TRUE(sweep.damage().empty());
}

}  // namespace
}  // namespace barefs::fs
