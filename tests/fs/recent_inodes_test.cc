// Decoded inodes must follow the index through every kind of change.
#include <gtest/gtest.h>

#include "fs/store/inode_items.h"
#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

TEST(RecentInodes, ForgetWhatAFailedTransactionStored) {
  Rig rig;
  const InodeId file = rig.create("a");
  const auto change_and_fail = [file](Transaction& tx) -> Result<> {
    TRY_ASSIGN(Inode inode, load_inode(tx, file));
    inode.uid = 5;
    store_inode(tx, file, inode);
    return fail(ECANCELED);
  };
  EXPECT_FALSE(rig.run(rig->store().run(Access::change, change_and_fail)));
  EXPECT_EQ(rig.stat(file).uid, 0U);
}

TEST(RecentInodes, TellFilesThatShareASlotApartAndSeeEachAttribute) {
  Rig rig;
  std::vector<InodeId> files;
  for (uint64_t number = 0; number < 200; ++number) {
    files.push_back(rig.create(std::to_string(number)));
    rig.write(files.back(), 0, noise(number + 1, number));
  }
  must(rig.run(rig->sync()));
  for (const bool is_set : {true, false}) {
    for (size_t number = 0; number < files.size(); number += 3) {
      Xattrs& xattrs = rig->xattrs();
      EXPECT_NE(rig.run(xattrs.get(files[number], "user.a")).has_value(), is_set);
      must(rig.run(is_set ? xattrs.set(files[number], "user.a", {1}, XattrMode::create)
                          : xattrs.remove(files[number], "user.a")));
      EXPECT_EQ(rig.run(xattrs.get(files[number], "user.a")).has_value(), is_set);
    }
    for (size_t number = 0; number < files.size(); ++number) {
      EXPECT_EQ(rig.stat(files[number]).size, number + 1);
      EXPECT_EQ(rig.run(rig->xattrs().get(files[number], "user.a")).has_value(),
                is_set && number % 3 == 0);
    }
  }
}

TEST(RecentInodes, ThatPushEachOtherOutDoNotKeepATransactionLoadingForEver) {
  Rig rig(emu::tiny_profile(), {.node_cache_bytes = 1});
  std::vector<InodeId> files(600);
  for (size_t number = 0; InodeId & file : files) file = rig.create(std::to_string(number++));
  rig.remount();
  int attempts = 0;
  const auto load_two_that_share_a_slot = [&](Transaction& tx) -> Result<> {
    if (++attempts > 1000) return fail(ELOOP);
    TRY(load_inode(tx, files[0]));
    TRY(tx.get(key_of(files[599], KeyType::inode)));
    TRY(load_inode(tx, files[256]));
    return {};
  };
  EXPECT_TRUE(rig.run(rig->store().run(Access::read, load_two_that_share_a_slot)));
}

TEST(RecentInodes, SpareAWriteEveryLookupButThatOfItsExtents) {
  Rig rig;
  const InodeId file = rig.create("a");
  rig.write(file, 0, noise(kUnitBytes, 1));
  must(rig.run(rig->sync()));
  const uint64_t before = rig->core().index.items_visited();
  rig.stat(file);
  EXPECT_FALSE(rig.run(rig->xattrs().get(file, "security.capability")));
  rig.write(file, 0, noise(kUnitBytes, 2));
  EXPECT_EQ(rig->core().index.items_visited() - before, 1U);
}

}  // namespace
}  // namespace barefs::fs
