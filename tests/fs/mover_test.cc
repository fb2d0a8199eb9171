// Moving data that is overwritten meanwhile.
#include "fs/data/extent_map.h"
#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

Extent first_extent_in(Rig& rig, InodeId file, UnitRange units) {
  return must(rig.run(look_up_extents(rig->store(), file, units))).front();
}

// The overwrite lands behind the compressed cluster. For one of the units, that is just where the
// unit would lie if the cluster were raw.
TEST(Mover, KeepsARawOverwriteThatLandsWhereACompressedUnitWouldLie) {
  constexpr uint64_t kUnits = 4;
  bool has_coincided = false;
  for (uint64_t unit = 1; unit < kUnits; ++unit) {
    Rig rig(emu::tiny_profile({.cell_type = CellType::slc, .buses = 1, .chips = 1}));
    const InodeId file = rig.create("file");
    Bytes expected = prose(kUnits * kUnitBytes, 1);
    rig.write(file, 0, expected);  // So that both writes below are overwrites, and share a block.
    must(rig.run(rig->sync()));
    rig.write(file, 0, expected);
    must(rig.run(rig->sync()));
    const Extent old = first_extent_in(rig, file, kWholeFile);
    ASSERT_EQ(old.kind, ExtentKind::zstd);

    const Bytes overwrite = noise(kUnitBytes, 2);
    rig.write(file, unit * kUnitBytes, overwrite);
    copy_bytes(overwrite, ByteSpan(expected).subspan(unit * kUnitBytes));
    must(rig.run(rig->sync()));
    const Location landed = first_extent_in(rig, file, {unit, unit + 1}).at;
    has_coincided |=
        landed.block == old.at.block && landed.offset == old.at.offset + unit * kUnitBytes;

    must(rig.run(rig->cleaner().mover().move(file, old)));
    rig.remount();
    EXPECT_TRUE(rig.contents(file) == expected) << "unit " << unit;
  }
  EXPECT_TRUE(has_coincided);
}

}  // namespace
}  // namespace barefs::fs
