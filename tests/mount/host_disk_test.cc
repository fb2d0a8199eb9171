// The disk that an image lies on may be full or read-only, which is no fault of the flash.
#include <gmock/gmock.h>
#include <sys/mount.h>

#include <filesystem>

#include "tests/mount/private_system.h"
#include "tests/support/results.h"

namespace barefs {
namespace {

class HostDisk : public PrivateSystemTest {
 protected:
  void SetUp() override {
    PrivateSystemTest::SetUp();
    if (IsSkipped()) return;
    ASSERT_EQ(::mount("tmpfs", scratch("").c_str(), "tmpfs", 0, "size=64m,mode=755"), 0);
    ASSERT_EQ(::mkdir(directory().c_str(), 0755), 0);
  }

  void change_disk(unsigned long flags, const char* options = nullptr) {
    ASSERT_EQ(::mount(nullptr, scratch("").c_str(), nullptr, MS_REMOUNT | flags, options), 0);
  }

  void fill_disk() {
    const FileDescriptor ballast = open_file(scratch("ballast"), O_WRONLY | O_CREAT);
    ASSERT_EQ(error_code(ballast.write_at(0, Bytes(64 * kMiB))), ENOSPC);
  }

  void make_volume_with_a_file() {
    format();
    mount();
    put_file(path("a"), "text");
    unmount();
  }

  void expect_readers_to_work() {
    for (const Arguments& command : std::vector<Arguments>{{"stat", image()},
                                                           {"health", image()},
                                                           {"label", image()},
                                                           {"fsck", "-nf", image()}}) {
      EXPECT_TRUE(exits_with(0, run_barefs(command))) << command.front();
    }
  }

  // The cause must be in the command's own last word, and not only in the log before it.
  static void expect_failure(const Arguments& command, const std::string& cause) {
    const ProcessOutcome outcome = run_barefs(command);
    SCOPED_TRACE(fmt::format("{} {}: {}", command[0], command[1], outcome.errors));
    EXPECT_NE(outcome.exit_code, 0);
    const std::string last_line =
        outcome.errors.substr(outcome.errors.rfind('\n', outcome.errors.size() - 2) + 1);
    EXPECT_THAT(last_line, testing::HasSubstr(cause));
  }

  [[nodiscard]] bool is_mounted_read_only() const {
    return must(run_program({"findmnt", "-no", "OPTIONS", directory()})).starts_with("ro,");
  }
};

constexpr const char* kHostDiskIsFull = "the host's disk is full";

TEST_F(HostDisk, ThatIsReadOnlyGivesAReadOnlyMountAndAWarning) {
  make_volume_with_a_file();
  change_disk(MS_RDONLY);
  const ProcessOutcome outcome = run_barefs({"mount", image(), directory(), "-o", "rw"});
  ASSERT_TRUE(exits_with(0, outcome));
  EXPECT_THAT(outcome.errors, testing::HasSubstr("mounted read-only"));
  EXPECT_TRUE(is_mounted_read_only());
  EXPECT_EQ(contents_of(path("a")), "text");
  expect_failure({"mount", image(), directory(), "-o", "remount,rw"},
                 "read-only file system of the host");
  change_disk(0);
  EXPECT_TRUE(exits_with(0, run_barefs({"mount", image(), directory(), "-o", "remount,rw"})));
  EXPECT_EQ(errno_of_open(path("b"), O_WRONLY | O_CREAT), 0);
}

TEST_F(HostDisk, WithAnImageThatTheUserMayOnlyReadGivesAReadOnlyMount) {
  change_disk(0, "size=1g");
  make_volume_with_a_file();
  let_user_mount(kNobody);
  ASSERT_EQ(::chmod(image().c_str(), 0444), 0);
  const ProcessOutcome outcome = barefs_as(kNobody, {"mount", image(), directory()});
  ASSERT_TRUE(exits_with(0, outcome));
  EXPECT_THAT(outcome.errors, testing::HasSubstr("mounted read-only"));
  EXPECT_TRUE(is_mounted_read_only());
}

TEST_F(HostDisk, ThatIsReadOnlyIsNamedByEachCommandThatWrites) {
  make_volume_with_a_file();
  change_disk(MS_RDONLY);
  expect_readers_to_work();
  for (const Arguments& command :
       std::vector<Arguments>{{"mkfs", "-f", image()},
                              {"mkfs", scratch("b.img")},
                              {"fsck", "-y", image()},
                              {"label", image(), "photos"},
                              {"grow", image()},
                              {"ftl", "format", "-f", image()},
                              {"ftl", "check", image()},
                              {"ftl", "mount", image(), directory()},
                              {"emu", "create", scratch("b.img")},
                              {"emu", "add-boards", image(), "1"},
                              {"emu", "fault", image(), "kill", "--board", "0"},
                              {"emu", "serve", image(), scratch("a.sock"), "--partitions", "1"}}) {
    expect_failure(command, "read-only file system of the host");
  }
}

TEST_F(HostDisk, ThatFillsUnderAVolumeIsNamedAndLosesNothingSynced) {
  make_volume_with_a_file();
  mount();
  EXPECT_FALSE(open_file(path("b"), O_WRONLY | O_CREAT).write_at(0, bytes_of(noise(128 * kMiB))));
  for (const char* command : {"stat", "health"}) {
    EXPECT_THAT(run_barefs({command, directory()}).output, testing::HasSubstr(kHostDiskIsFull));
  }
  EXPECT_TRUE(eventually([this] { return is_mounted_read_only(); }));
  expect_failure({"label", directory(), "photos"}, kHostDiskIsFull);
  expect_failure({"umount", directory()}, kHostDiskIsFull);
  EXPECT_FALSE(is_mounted());

  change_disk(0, "size=256m");
  EXPECT_TRUE(is_clean());
  mount();
  EXPECT_EQ(contents_of(path("a")), "text");
  put_file(path("c"), "more");
  unmount();
}

TEST_F(HostDisk, ThatFillsUnderTheBaselineIsNamed) {
  must(run_program(command_to_mount(Served::baseline)));
  EXPECT_FALSE(
      open_file(path("a"), O_WRONLY | O_CREAT | O_SYNC).write_at(0, bytes_of(noise(96 * kMiB))));
  EXPECT_THAT(run_barefs({"stat", directory()}).output, testing::HasSubstr(kHostDiskIsFull));
  expect_failure({"umount", directory()}, kHostDiskIsFull);
}

TEST_F(HostDisk, ThatIsFullStillLetsTheFilesBeRead) {
  make_volume_with_a_file();
  fill_disk();
  expect_readers_to_work();
  const ProcessOutcome outcome = run_barefs({"mount", image(), directory()});
  ASSERT_TRUE(exits_with(0, outcome));
  EXPECT_THAT(outcome.errors, testing::HasSubstr(kHostDiskIsFull));
  EXPECT_TRUE(is_mounted_read_only());
  EXPECT_EQ(contents_of(path("a")), "text");
}

TEST_F(HostDisk, ThatIsFullIsNamedByEachCommandThatWrites) {
  make_volume_with_a_file();
  for (const Arguments& command :
       std::vector<Arguments>{{"label", image(), "photos"},
                              {"mkfs", scratch("b.img")},
                              {"emu", "create", scratch("b.img")},
                              {"ftl", "format", "--size", "1G", scratch("b.img")},
                              {"mkfs", "-f", "-d", std::string(BAREFS_SOURCE) + "/docs", image()},
                              {"ftl", "format", "-f", image()}}) {
    fill_disk();
    expect_failure(command, kHostDiskIsFull);
    EXPECT_FALSE(std::filesystem::exists(scratch("b.img")));
  }
}

}  // namespace
}  // namespace barefs
