// What an inode keeps through changes of its names, and when it goes.
#include "fs/fuse/kernel_inodes.h"
#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

bool inode_lives(Rig& rig, InodeId id) {
  rig.run(rig->space());
  return rig.run(rig->inodes().get(id)).has_value();
}

TEST(InodeLife, ADeletedFileOutlivesAForgetThatALookupOvertook) {
  Rig rig;
  KernelInodes held(rig.loop(), rig->inodes());
  const InodeId file = rig.create("a");
  held.note_orphaned(must(rig.run(rig->names().unlink(kRootInode, "a"))).value());
  held.note_forgotten(file, [] { return true; });
  EXPECT_TRUE(inode_lives(rig, file));
  held.note_forgotten(file, [] { return false; });
  EXPECT_FALSE(inode_lives(rig, file));
}

TEST(InodeLife, ASyncKeepsTheTimeOfAWriteThatOtherChangesFollowed) {
  Rig rig;
  const InodeId file = rig.create("a");
  const std::vector<std::function<void()>> changes{
      [&] { must(rig.run(rig->names().link(file, kRootInode, "b"))); },
      [&] {
        must(rig.run(rig->names().rename(kRootInode, "b", kRootInode, "c", RenameMode::replace)));
      },
      [&] { rig.remove("c"); },
      [&] { must(rig.run(rig->xattrs().set(file, "user.x", {}, XattrMode::either))); }};
  for (const auto& change : changes) {
    rig.idle(std::chrono::milliseconds(1));
    rig.write(file, 0, noise(4096, 1));
    const Timestamp written = rig.stat(file).modified;
    rig.idle(std::chrono::milliseconds(1));
    change();
    rig.sync(file);
    rig.cut_power();
    rig.mount();
    EXPECT_EQ(rig.stat(file).modified, written) << &change - changes.data();
  }
}

}  // namespace
}  // namespace barefs::fs
