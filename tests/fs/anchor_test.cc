#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

TEST(Anchors, WeakBlocksInThePoolAreErasedAndUsedAgain) {
  Rig rig;
  BlockTable& blocks = rig->core().blocks;
  for (uint32_t number = 0;
       number < anchor_candidates_per_board(rig.emulator().device().geometry()); ++number) {
    const BlockId block{number};
    if (blocks[block].role == Role::free) rig->core().allocator.take(block, Role::retired);
    if (blocks[block].role == Role::anchor) blocks.report_weak(block);
  }
  rig.create("file");
  EXPECT_TRUE(is_ok(rig.run(rig->core().checkpointer.take())));
  rig.remount();
  EXPECT_EQ(rig.stat(rig.find("file")).links, 1U);
}

}  // namespace
}  // namespace barefs::fs
