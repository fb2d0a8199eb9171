// fsck.barefs, barefs scrub and mkfs.barefs -d, as a user runs them.
#include <fcntl.h>
#include <gmock/gmock.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <array>
#include <nlohmann/json.hpp>

#include "base/file_descriptor.h"
#include "base/text_file.h"
#include "tests/rig/rig.h"
#include "tests/support/test_mount.h"

namespace barefs::mkfs {
namespace {

using testing::HasSubstr;

class OfflineTools : public ImageTest {
 protected:
  [[nodiscard]] std::string source(const std::string& name = "") const {
    return scratch("tree") + name;
  }

  void write_source(const std::string& name, uint64_t offset, const Bytes& bytes) {
    ::mkdir(source().c_str(), 0755);
    must(must(FileDescriptor::open(source(name), O_WRONLY | O_CREAT)).write_at(offset, bytes));
  }

  static ProcessOutcome fill(const std::string& from, const std::string& to) {
    return run_barefs({"mkfs", "-f", "--profile", "small-slc", "--size", "16M", "-d", from, to});
  }

  // With pages of /big rotted.
  void make_damaged_image() {
    write_source("/big", 0, fs::noise(8 * kMiB, 1001));
    ASSERT_TRUE(exits_with(0, fill(source(), image())));
    ASSERT_TRUE(exits_with(0, run_barefs({"emu", "fault", image(), "rot", "--pages", "2"})));
  }

  static struct stat status_of(const std::string& name) {
    struct stat status {};
    EXPECT_EQ(::lstat(name.c_str(), &status), 0) << name;
    return status;
  }
};

TEST_F(OfflineTools, AFilledVolumeKeepsLinksAttributesAndHoles) {
  write_source("/prose", 0, fs::prose(300'000, 1));
  write_source("/sparse", kGiB, fs::noise(5000, 2));
  write_source("/\xff odd\n", 0, {});
  ASSERT_EQ(::truncate(source("/sparse").c_str(), 2 * kGiB), 0);
  ASSERT_EQ(::mkdir(source("/d").c_str(), 01750), 0);
  ASSERT_EQ(::link(source("/prose").c_str(), source("/d/twin").c_str()), 0);
  ASSERT_EQ(::symlink("../nowhere", source("/d/link").c_str()), 0);
  ASSERT_EQ(::mkfifo(source("/fifo").c_str(), 0640), 0);
  ASSERT_EQ(::mknod(source("/null").c_str(), S_IFCHR | 0600, makedev(1, 3)), 0);
  ASSERT_EQ(::chown(source("/prose").c_str(), 12, 34), 0);
  ASSERT_EQ(::chmod(source("/prose").c_str(), 06711), 0);
  const bool has_xattrs = ::setxattr(source("/prose").c_str(), "user.a", "xyz", 3, 0) == 0;
  const std::array<timespec, 2> times{{{1, 2}, {-86400, 999}}};
  ASSERT_EQ(::utimensat(AT_FDCWD, source("/prose").c_str(), times.data(), 0), 0);

  ASSERT_TRUE(exits_with(0, fill(source(), image())));
  EXPECT_TRUE(is_clean());
  mount();
  for (const char* name : {"", "prose", "sparse", "\xff odd\n", "d", "d/link", "fifo", "null"}) {
    const auto facts = [](const struct stat& s) {
      return std::tuple(s.st_mode, s.st_uid, s.st_gid, s.st_rdev, s.st_mtim.tv_sec,
                        s.st_mtim.tv_nsec, S_ISDIR(s.st_mode) ? 0 : s.st_size);
    };
    EXPECT_EQ(facts(status_of(path(name))), facts(status_of(source("/") + name))) << name;
  }
  EXPECT_EQ(status_of(path("prose")).st_atim.tv_nsec, 2);
  EXPECT_EQ(status_of(path("prose")).st_ino, status_of(path("d/twin")).st_ino);
  EXPECT_LT(status_of(path("sparse")).st_blocks, 8192);
  EXPECT_EQ(must(read_text_file(path("prose"))), text_of(fs::prose(300'000, 1)));
  Bytes middle(5000);
  must(must(FileDescriptor::open(path("sparse"), O_RDONLY)).read_at(kGiB, middle));
  EXPECT_EQ(middle, fs::noise(5000, 2));
  EXPECT_EQ(::getxattr(path("prose").c_str(), "user.a", nullptr, 0), has_xattrs ? 3 : -1);
}

TEST_F(OfflineTools, AFillThatCannotWorkSaysWhyAndHarmsNothing) {
  write_source("/big", 0, fs::noise(17 * kMiB, 1));
  const ProcessOutcome too_big = fill(source(), image());
  EXPECT_TRUE(exits_with(1, too_big));
  EXPECT_THAT(too_big.errors, HasSubstr("big does not fit"));
  EXPECT_NE(::access(image().c_str(), F_OK), 0);

  format({"--profile", "small-slc", "--size", "16M", "-L", "old"});
  for (const std::string& from : {source("/missing"), source("/big")}) {
    EXPECT_THAT(fill(from, image()).errors, HasSubstr(from));
  }
  EXPECT_THAT(run_barefs({"fsck", "--json", image()}).output, HasSubstr("\"old\""));
}

TEST_F(OfflineTools, AnImageIsNotCopiedIntoItself) {
  write_source("/a", 0, {1});
  const ProcessOutcome filled = fill(source(), source("/inside.img"));
  EXPECT_TRUE(exits_with(0, filled));
  EXPECT_THAT(filled.errors, HasSubstr("left out"));
}

TEST_F(OfflineTools, FsckFollowsTheExitCodesOfFsck8) {
  EXPECT_TRUE(exits_with(8, run_barefs({"fsck", image()})));
  EXPECT_TRUE(exits_with(16, run_barefs({"fsck", "-n", "-y", image()})));
  EXPECT_TRUE(exits_with(16, run_barefs({"fsck", "--what", image()})));
  make_damaged_image();
  EXPECT_TRUE(exits_with(0, run_barefs({"fsck", "-a", image()})));
  EXPECT_TRUE(exits_with(4, run_barefs({"fsck", "-p", "-f", image()})));

  const ProcessOutcome found = run_barefs({"fsck", "-n", "-f", "--json", image()});
  EXPECT_TRUE(exits_with(4, found));
  EXPECT_EQ(nlohmann::json::parse(found.output).at("findings").at(0).at("path"), "/big");

  EXPECT_TRUE(exits_with(1, run_barefs({"fsck", "-y", image()})));
  const ProcessOutcome second = run_barefs({"fsck", "-f", image()});
  EXPECT_TRUE(exits_with(0, second));
  EXPECT_THAT(second.output, HasSubstr("/big: bytes "));
}

TEST_F(OfflineTools, ScrubNamesDamagedFilesAndFsckKeepsOffTheMount) {
  make_damaged_image();
  mount();
  const ProcessOutcome found = run_barefs({"scrub", directory()});
  EXPECT_TRUE(exits_with(4, found));
  EXPECT_THAT(found.output, HasSubstr("/big: bytes "));
  ASSERT_EQ(::truncate(path("big").c_str(), 0), 0);
  EXPECT_TRUE(exits_with(0, run_barefs({"scrub", "--json", directory()})));
  EXPECT_TRUE(exits_with(8, run_barefs({"fsck", "-y", image()})));
  EXPECT_TRUE(exits_with(1, run_barefs({"scrub", source()})));
}

}  // namespace
}  // namespace barefs::mkfs
