// What an inode keeps through changes of its names, and when it goes.
#include "fs/data/extent_map.h"
#include "fs/posix/orphans.h"
#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

bool inode_lives(Rig& rig, InodeId id) {
  rig.run(rig->space());
  return rig.run(rig->inodes().get(id)).has_value();
}

TEST(InodeLife, ADeletedFileOutlivesAForgetThatALookupOvertook) {
  Rig rig;
  bool is_held = true;
  Orphans held(rig.volume(), [&](InodeId) { return is_held; });
  const InodeId file = rig.create("a");
  held.note_orphaned(must(rig.run(rig->names().unlink(kRootInode, "a"))).value());
  held.note_forgotten(file);
  EXPECT_TRUE(inode_lives(rig, file));
  is_held = false;
  held.note_forgotten(file);
  EXPECT_FALSE(inode_lives(rig, file));
}

TEST(InodeLife, AFullVolumeFindsTheSpaceOfADeletedFileWhoseForgetIsStillQueued) {
  Rig rig;
  Orphans held(rig.volume(), [](InodeId) { return false; });
  const InodeId deleted = rig.create("deleted");
  const InodeId unnamed = must(rig.run(rig->names().create_unnamed({.mode = S_IFREG}))).id;
  held.note_unnamed(unnamed);
  held.note_orphaned(must(rig.run(rig->names().unlink(kRootInode, "deleted"))).value());
  held.make_room(rig->super().usable_bytes);
  EXPECT_FALSE(inode_lives(rig, deleted));
  EXPECT_TRUE(inode_lives(rig, unnamed)) << "the kernel has yet to take it in";
}

TEST(InodeLife, AWriterThatWaitsForTheReaperDoesNotHoldItUp) {
  for (const bool is_deleted : {false, true}) {
    Rig rig;
    const InodeId open = rig.create("open");
    const InodeId large = rig.create("large");
    for (uint64_t unit = 0; unit < 4 * kExtentsPerStep;
         unit += 2) {  // Takes several steps to reap.
      must(rig.run(
          rig->ranges().allocate(large, AllocateMode::reserve, unit * kUnitBytes, 1, true)));
    }
    if (is_deleted) must(rig.run(rig->names().unlink(kRootInode, "open")));
    const InodeId ballast = rig.create("ballast");
    const uint64_t left = rig->store().available_bytes() / kUnitBytes * kUnitBytes;
    must(rig.run(rig->ranges().allocate(ballast, AllocateMode::reserve, 0, left, true)));

    rig.remove("large");
    const Bytes data = noise((kExtentsPerStep + 8) * kUnitBytes, 1);
    Task<Result<size_t>> writing = rig->data().write(open, 0, data);
    ASSERT_FALSE(writing.done());
    rig->inodes().release(open);
    rig.idle(std::chrono::seconds(10));
    ASSERT_TRUE(writing.done()) << "deleted: " << is_deleted;
    EXPECT_EQ(must(writing.take()), data.size());
    EXPECT_EQ(inode_lives(rig, open), !is_deleted);
  }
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
