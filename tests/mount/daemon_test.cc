#include <gmock/gmock.h>
#include <sys/mount.h>
#include <sys/sysmacros.h>

#include <nlohmann/json.hpp>

#include "daemon/control/socket.h"
#include "daemon/mount_options.h"
#include "daemon/mount_table.h"
#include "daemon/syntax/mount_syntax.h"
#include "tests/support/results.h"

namespace barefs::daemon {
namespace {

TEST(MountOptions, LaterOnesOverrideEarlierOnes) {
  const MountOptions options = must(parse_mount_options(
      {"ro,noatime,timing=off,user", "rw, StrictAtime,suid,commit=0.5,compress=NONE"}));
  EXPECT_EQ(options.kernel_flags, MS_STRICTATIME | MS_NODEV);
  EXPECT_FALSE(options.device.timed);
  EXPECT_FALSE(options.volume.compress);
  EXPECT_EQ(options.volume.commit_interval, std::chrono::milliseconds(500));
}

TEST(MountOptions, BadValuesAreRefusedEvenWhenSloppy) {
  for (const char* option : {"commit", "commit=-1", "commit=nan", "commit=5s", "commit=1e99",
                             "timing", "balance=maybe", "verify=no"}) {
    EXPECT_EQ(error_code(parse_mount_options({option}, /*sloppy=*/true)), EINVAL) << option;
  }
}

TEST(MountTable, DecodesEscapesOptionalFieldsAndTheOwner) {
  const std::vector<MountEntry> table = parse_mount_table(
      "36 35 0:45 / /my\\040disk\\134 rw shared:1 master:2 - fuse.barefs /a\\040b rw,user_id=7\n"
      "nonsense\n"
      "37 35 7:3 / /mnt rw - ext4  rw\n");
  ASSERT_EQ(table.size(), 2U);
  EXPECT_EQ(table[0].directory, "/my disk\\");
  EXPECT_EQ(table[0].source, "/a b");
  EXPECT_EQ(table[0].owner, 7U);
  EXPECT_EQ(table[1].device, makedev(7, 3));
  EXPECT_EQ(table[1].type, "ext4");
}

TEST(MountSyntax, TheMinimalBuildsStandInAgreesWithLibmount) {
  const std::string table =
      "36 35 0:45 / /my\\040disk\\134n\\0121 rw shared:1 master:2 - fuse.barefs /a\\040b "
      "rw,user_id=7\n"
      "nonsense\n"
      "37 35 259:300000 /sub /\xff ro,nosuid,relatime - ext4  rw,sync\n"
      "38 35 0:46 / /- rw - tmpfs - rw\n";
  EXPECT_EQ(with_libmount::mount_lines(table).size(), 3U);
  EXPECT_TRUE(without_libmount::mount_lines(table) == with_libmount::mount_lines(table));

  const std::vector<FlagWord> known = without_libmount::flag_words();
  for (const FlagWord& word : with_libmount::flag_words()) {
    const bool is_of_known_flag = std::ranges::count(known, word.flag, &FlagWord::flag) > 0;
    EXPECT_EQ(std::ranges::count(known, word), is_of_known_flag ? 1 : 0) << word.name;
  }
}

TEST(ControlMessages, CarryAnyBytesAndArriveInPieces) {
  const Json message{{"path", "\xff\n\xfe"}};
  Bytes sent;
  append_message(message, sent);
  Bytes received(sent.begin(), sent.end() - 1);
  EXPECT_FALSE(take_message(received).has_value());
  received.push_back(sent.back());
  EXPECT_TRUE(take_message(received) == std::optional(message));
  EXPECT_TRUE(received.empty());
}

}  // namespace
}  // namespace barefs::daemon
