#include "fs/index/tree_merge.h"

#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

Memtable every_nth_item(uint64_t step, uint64_t seed) {
  Memtable table;
  for (uint64_t offset = 0; offset <= 2400; offset += step) {
    table.set(key_of(kRootInode, KeyType::xattr, offset), noise(1000, seed));
  }
  return table;
}

TEST(TreeMerge, ALostLeafFailsItAndLeavesNoWriteWaiting) {
  Rig rig;
  NodeCache cache(rig->core().reader, 64 * kMiB);
  const auto owned = std::array{rig->core().make_write_point(Stream::index_0),
                                rig->core().make_write_point(Stream::index_1)};
  WritePoint& first = *owned[0];
  WritePoint& second = *owned[1];
  const Memtable all = every_nth_item(1, 1);
  const MergeOrder building{.changes = &all, .generation = 1};
  const MergedTree tree = must(rig.run(merge_tree(rig.loop(), cache, {&first, &second}, building)));

  const NodePtr root = cache.hold(tree.root.checksum);
  ASSERT_EQ(root->header().level, 2);
  const NodePtr branch = cache.hold(root->child(root->items().size() - 1).checksum);
  cache.insert(branch->child(branch->items().size() - 1).checksum, root);  // Not a leaf.

  const Memtable some = every_nth_item(12, 2);
  const MergeOrder changing{.root = tree.root, .changes = &some, .generation = 2};
  EXPECT_EQ(error_code(rig.run(merge_tree(rig.loop(), cache, {&first, &second}, changing))), EIO);
  for (WritePoint* write_point : {&first, &second}) {
    EXPECT_TRUE(is_ok(rig.run(write_point->write(Buffer::zeroed(kUnitBytes), {}))));
  }
  rig.idle(std::chrono::seconds(1));
}

}  // namespace
}  // namespace barefs::fs
