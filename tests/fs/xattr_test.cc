// Extended attributes of every length.
#include "fs/format/xattr.h"

#include <gmock/gmock.h>

#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

Result<> put_attribute(Rig& rig, InodeId file, const std::string& name, const Bytes& value) {
  return rig.run(rig->xattrs().set(file, name, value, XattrMode::either));
}

TEST(Xattrs, ValuesOfEveryLengthReplaceEachOtherAndGiveTheirSpaceBack) {
  Rig rig(emu::tiny_profile(), {}, {.name_hash_bits = 1});
  const InodeId file = rig.create("a");
  must(put_attribute(rig, file, "user.other", {1}));
  const uint64_t used = rig.run(rig->space()).used_bytes;
  for (const size_t size : {4097U, 65536U, 0U, 8192U, 4096U, 65535U}) {
    must(put_attribute(rig, file, "user.x", noise(size, size)));
    must(put_attribute(rig, file, "user.y", noise(size, 1)));
    rig.sync(file);
    rig.cut_power();
    rig.mount();
    EXPECT_EQ(must(rig.run(rig->xattrs().get(file, "user.x"))), noise(size, size));
    EXPECT_THAT(must(rig.run(rig->xattrs().list(file))),
                testing::UnorderedElementsAre("user.other", "user.x", "user.y"));
  }
  EXPECT_EQ(error_code(put_attribute(rig, file, "user.x", Bytes(kMaxXattrValueBytes + 1))), E2BIG);
  must(rig.run(rig->xattrs().remove(file, "user.x")));
  must(rig.run(rig->xattrs().remove(file, "user.y")));
  EXPECT_EQ(rig.run(rig->space()).used_bytes, used);
}

TEST(Xattrs, AVolumeFullOfTheLongestOnesStillReplacesAndDeletesThem) {
  Rig rig;
  const uint64_t empty = rig.run(rig->space()).used_bytes;
  const InodeId file = rig.create("a");
  const auto put = [&](uint64_t number, uint64_t seed) {
    return put_attribute(rig, file, fmt::format("user.{}", number), noise(65536, seed));
  };
  uint64_t count = 0;
  while (put(count, count)) ++count;
  EXPECT_EQ(error_code(put(count, 0)), ENOSPC);
  for (uint64_t i = 0; i < 3 * count; ++i) must(put(i * 7 % count, 1));
  rig.remount();
  EXPECT_EQ(must(rig.run(rig->xattrs().get(file, "user.0"))), noise(65536, 1));
  rig.remove("a");
  EXPECT_EQ(rig.run(rig->space()).used_bytes, empty);
}

TEST(Xattrs, ALongOneLeavesTheReserveOfSmallBlocksAlone) {
  Rig rig(emu::tiny_profile({.pages_per_block = 8}));
  const InodeId file = rig.create("a");
  const Bytes longest = noise(kMaxXattrValueBytes, 1);
  Core& core = rig->core();
  std::vector<BlockId> taken;
  for (uint32_t number = 0; core.allocator.budget().headroom(Claim::user) > 1; ++number) {
    if (core.blocks[BlockId{number}].role != Role::free) continue;
    core.allocator.take(taken.emplace_back(BlockId{number}), Role::retired);
  }
  EXPECT_EQ(error_code(put_attribute(rig, file, "user.x", longest)), ENOSPC);
  EXPECT_TRUE(is_ok(put_attribute(rig, file, "user.x", {1})));
  for (const BlockId block : taken) core.allocator.release(block);
  EXPECT_TRUE(is_ok(put_attribute(rig, file, "user.x", longest)));
}

TEST(Xattrs, OneChangesTogetherWithTheModeOrNotAtAll) {
  Rig rig;
  const InodeId file = rig.create("a", S_IFREG | 0644);
  AttributeChange both{.permissions = 0600, .xattr = {{"user.x", Bytes{1}, XattrMode::replace}}};
  EXPECT_EQ(error_code(rig.run(rig->inodes().change(file, both))), ENODATA);
  EXPECT_EQ(rig.stat(file).mode, S_IFREG | 0644U);
  both.xattr.value().mode = XattrMode::create;
  EXPECT_EQ(must(rig.run(rig->inodes().change(file, both))).inode.mode, S_IFREG | 0600U);
  EXPECT_EQ(must(rig.run(rig->xattrs().get(file, "user.x"))), Bytes{1});
}

}  // namespace
}  // namespace barefs::fs
