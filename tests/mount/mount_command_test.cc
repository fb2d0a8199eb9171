#include <gmock/gmock.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>

#include <array>
#include <csignal>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "tests/mount/private_system.h"
#include "tests/support/results.h"

namespace barefs {
namespace {

using testing::HasSubstr;

class Mounting : public SystemTest {
 protected:
  void SetUp() override {
    SystemTest::SetUp();
    if (!IsSkipped()) format();
  }

  // Any write to the image moves its change time.
  [[nodiscard]] std::pair<time_t, long> image_version() const {
    const timespec changed = status_of(image()).st_ctim;
    return {changed.tv_sec, changed.tv_nsec};
  }

  void expect_refusal(int exit_code, const std::string& cause,
                      const std::function<ProcessOutcome()>& attempt) {
    const auto version = image_version();
    const ProcessOutcome outcome = attempt();
    EXPECT_TRUE(exits_with(exit_code, outcome));
    EXPECT_THAT(outcome.errors, HasSubstr(cause));
    EXPECT_EQ(image_version(), version);
  }

  void expect_mount_refusal(int exit_code, const std::string& cause,
                            const std::string& options = "") {
    expect_refusal(exit_code, cause, [&] {
      return run_barefs({"mount", image(), directory(), "-o", options});
    });
    EXPECT_FALSE(is_mounted());
  }
};

TEST_F(Mounting, RefusesAMissingImage) {
  const ProcessOutcome outcome = run_barefs({"mount", scratch("none.img"), directory()});
  EXPECT_TRUE(exits_with(32, outcome));
  EXPECT_THAT(outcome.errors, HasSubstr("none.img"));
  EXPECT_FALSE(std::filesystem::exists(scratch("none.img")));
}

TEST_F(Mounting, RefusesAForeignFile) {
  put_file(image(), noise(kMiB));
  expect_mount_refusal(32, "is not a");
}

TEST_F(Mounting, RefusesATruncatedImage) {
  ASSERT_EQ(::truncate(image().c_str(), status_of(image()).st_size / 2), 0);
  expect_mount_refusal(32, "truncated");
}

TEST_F(Mounting, RefusesBlankFlash) {
  ASSERT_EQ(::unlink(image().c_str()), 0);
  ASSERT_TRUE(exits_with(0, run_barefs({"emu", "create", "--size", "1G", image()})));
  expect_mount_refusal(32, "mkfs.barefs");
}

TEST_F(Mounting, RefusesUnknownOptionsAndValues) {
  expect_mount_refusal(1, "unknown mount option 'turbo'", "turbo");
  expect_mount_refusal(1, "timing=real or timing=off", "timing=fast");
}

TEST_F(Mounting, RefusesABadMountPoint) {
  expect_refusal(32, "No such file", [&] { return run_barefs({"mount", image(), path("none")}); });
  expect_refusal(32, "not a directory", [&] { return run_barefs({"mount", image(), image()}); });
}

TEST_F(Mounting, NamesTheMountPointOfAnImageInUse) {
  mount("ro");
  const std::string cause = "already mounted on " + directory();
  expect_refusal(32, cause, [&] { return run_barefs({"mount", image(), scratch("")}); });
  expect_refusal(1, cause, [&] { return run_barefs({"mkfs", "-f", image()}); });
}

TEST_F(Mounting, SaysThatFuseIsMissing) {
  const PrivateMounts own(image());
  ASSERT_EQ(::mount("tmpfs", "/dev", "tmpfs", 0, nullptr), 0);
  ASSERT_EQ(::mknod("/dev/null", S_IFCHR | 0666, makedev(1, 3)), 0);
  expect_mount_refusal(32, "modprobe fuse");
}

TEST_F(Mounting, SaysThatTheUserMayNotMount) {
  const PrivateMounts own(image());
  set_fuse_device_mode(0666);
  ASSERT_EQ(::chown(image().c_str(), kAlice, kAlice), 0);
  expect_refusal(32, "no right to mount", [&] {
    return barefs_as(kAlice, {"mount", image(), directory()});
  });
}

TEST_F(Mounting, APlainUserFormatsMountsAndUnmounts) {
  const PrivateMounts own(image());
  set_fuse_device_mode(0666);
  ASSERT_EQ(::unlink(image().c_str()), 0);
  for (const std::string& folder : {scratch(""), directory()}) {
    ASSERT_EQ(::chown(folder.c_str(), kNobody, kNobody), 0);
  }
  const Arguments mount{"mount", image(), directory(), "-o", "timing=off"};
  ASSERT_TRUE(exits_with(0, barefs_as(kNobody, {"mkfs", "--size", "1G", image()})));
  ASSERT_TRUE(exits_with(0, barefs_as(kNobody, mount)));
  EXPECT_TRUE(exits_with(0, run_as_user(kNobody, {"cp", "/etc/passwd", path("a")})));
  EXPECT_TRUE(exits_with(0, run_as_user(kNobody, {"fusermount3", "-u", directory()})));
  ASSERT_TRUE(exits_with(0, barefs_as(kNobody, mount)));
  EXPECT_TRUE(exits_with(0, run_as_user(kNobody, {"cmp", "/etc/passwd", path("a")})));
  EXPECT_TRUE(exits_with(0, barefs_as(kNobody, {"umount", directory()})));
  EXPECT_THAT(barefs_as(kNobody, {"mount", image(), directory(), "-o", "nosymfollow"}).errors,
              HasSubstr("only root can mount with nosymfollow"));
  EXPECT_TRUE(is_clean());
}

TEST_F(Mounting, AnotherUserHasNoControlOfTheDaemon) {
  mount();
  for (const Arguments& command : {Arguments{"stat", directory()}, Arguments{"umount", directory()},
                                   Arguments{"emu", "fault", directory(), "power-cut"}}) {
    const ProcessOutcome outcome = barefs_as(kBob, command);
    EXPECT_NE(outcome.exit_code, 0);
    EXPECT_THAT(outcome.errors, HasSubstr("only root and the user who mounted it"));
  }
  put_file(path("a"), "still alive");
}

TEST_F(Mounting, EveryUsualFstabLineMountsOnce) {
  const PrivateMounts own(image());
  install_helpers();
  for (const std::string options :
       {"defaults", "nofail", "noauto", "_netdev", "noatime", "relatime", "nosuid,nodev", "ro",
        "x-systemd.automount", "lazytime"}) {
    SCOPED_TRACE(options);
    put_file(scratch("fstab"), fmt::format("{} {} barefs {} 0 2\n", image(), directory(), options));
    must(run_program({"mount", "-T", scratch("fstab"), directory()}));
    EXPECT_TRUE(is_ok(run_program({"mount", "-T", scratch("fstab"), "-a"})));
    struct statvfs status {};
    ASSERT_EQ(::statvfs(directory().c_str(), &status), 0);
    EXPECT_EQ((status.f_flag & ST_RDONLY) != 0, options == "ro");
    EXPECT_EQ((status.f_flag & ST_NOSUID) != 0, options == "nosuid,nodev");
    EXPECT_EQ((status.f_flag & ST_NOATIME) != 0, options == "noatime");
    must(run_program({"umount", image()}));
    ASSERT_FALSE(is_mounted());
  }
}

TEST_F(Mounting, TheSystemsFrontEndsFindOurHelpers) {
  const PrivateMounts own(image());
  install_helpers();
  must(run_program({"mkfs", "-t", "barefs", "-f", "-L", "photos", image()}));
  must(run_program({"mount", "--fake", "-t", "barefs", image(), directory()}));
  EXPECT_FALSE(is_mounted());
  must(run_program({"mount", "-t", "barefs", "-snv", "-o", "unheard_of", image(), directory()}));
  EXPECT_EQ(stat_report().at("label"), "photos");
  must(run_program({"umount", directory()}));
  EXPECT_TRUE(is_ok(run_program({"fsck", "-t", "barefs", "-a", image()})));
}

TEST_F(Mounting, NothingRacesADepartingDaemon) {
  for (uint64_t round = 0; round < 20; ++round) {
    mount();
    if (round > 0) {
      ASSERT_TRUE(contents_of(path("a")) == noise(2 * kMiB, round - 1));
    }
    put_file(path("a"), noise(2 * kMiB, round));
    ASSERT_EQ(::umount(directory().c_str()), 0);
    ASSERT_TRUE(is_clean());
  }
}

TEST_F(Mounting, ABusyMountStaysAndSaysWhy) {
  mount();
  const FileDescriptor file = open_file(path("a"), O_WRONLY | O_CREAT);
  const ProcessOutcome outcome = run_barefs({"umount", directory()});
  EXPECT_TRUE(exits_with(1, outcome));
  EXPECT_THAT(outcome.errors, HasSubstr("in use"));
  write_at(file, 0, "still alive");
}

TEST_F(Mounting, SigtermUnmountsCleanlyEvenWithAFileOpen) {
  for (const bool busy : {false, true}) {
    mount("commit=1000");
    FileDescriptor file = open_file(path("a"), O_WRONLY | O_CREAT | O_TRUNC);
    write_at(file, 0, noise(100'000, busy ? 1 : 2));
    if (!busy) file = {};
    const pid_t daemon = daemon_pid();
    ASSERT_EQ(::kill(daemon, SIGTERM), 0);
    await_exit(daemon);
    EXPECT_FALSE(is_mounted());
    EXPECT_TRUE(is_clean());
    mount();
    EXPECT_TRUE(contents_of(path("a")) == noise(100'000, busy ? 1 : 2));
    unmount();
  }
}

TEST_F(Mounting, SigtermWritesOutAllThatAMappingHasChanged) {
  constexpr size_t kBytes = 32 * kMiB;
  constexpr size_t kEveryOtherPage = 8 * kKiB;  // Far more requests than the kernel sends at once.
  mount();
  std::string expected(kBytes, 0);
  {
    const FileDescriptor file = open_file(path("a"), O_RDWR | O_CREAT);
    ASSERT_EQ(::ftruncate(file.get(), kBytes), 0);
    void* map = ::mmap(nullptr, kBytes, PROT_WRITE, MAP_SHARED, file.get(), 0);
    ASSERT_NE(map, MAP_FAILED);
    for (size_t at = 0; at < kBytes; at += kEveryOtherPage) {
      static_cast<char*>(map)[at] = expected[at] = 'x';
    }
    const pid_t daemon = daemon_pid();
    ASSERT_EQ(::kill(daemon, SIGTERM), 0);
    await_exit(daemon);
    ::munmap(map, kBytes);
  }
  mount();
  EXPECT_TRUE(contents_of(path("a")) == expected);
}

TEST_F(Mounting, EverySyncedFileIsWholeAfterAKill) {
  for (uint64_t round = 0; round < 5; ++round) {
    mount();
    for (uint64_t i = 0; i < round * 10; ++i) {
      ASSERT_TRUE(contents_of(path(std::to_string(i))) == noise(i * i * 331, i)) << i;
    }
    for (uint64_t i = round * 10; i < round * 10 + 10; ++i) {
      const FileDescriptor file = open_file(path(std::to_string(i)), O_WRONLY | O_CREAT);
      write_at(file, 0, noise(i * i * 331, i));
      ASSERT_EQ(::fsync(file.get()), 0);
    }
    put_file(path("unsynced"), noise(5 * kMiB));
    crash();
    ASSERT_TRUE(is_clean());
  }
}

TEST_F(Mounting, ReadOnlyWritesNothingEvenAfterACrash) {
  mount();
  write_at(open_file(path("a"), O_WRONLY | O_CREAT | O_SYNC), 0, "text");
  crash();
  const auto version = image_version();
  mount("ro,strictatime");
  EXPECT_EQ(contents_of(path("a")), "text");
  EXPECT_EQ(errno_of_open(path("b"), O_WRONLY | O_CREAT), EROFS);
  unmount();
  EXPECT_EQ(image_version(), version);
}

TEST_F(Mounting, ARemountTurnsReadOnlyAndBackEvenIfItBeganSo) {
  mount();
  mount("remount,ro");
  EXPECT_EQ(errno_of_open(path("a"), O_WRONLY | O_CREAT), EROFS);
  mount("remount,rw");
  put_file(path("a"), "text");
  remount("ro");
  mount("remount,rw");
  put_file(path("b"), "more");
  remount();
  EXPECT_EQ(contents_of(path("a")) + contents_of(path("b")), "textmore");
}

TEST_F(Mounting, ARemountAsReadOnlySyncs) {
  mount("commit=1000");
  put_file(path("a"), noise(100'000));
  mount("remount,ro");
  crash();
  mount();
  EXPECT_EQ(contents_of(path("a")), noise(100'000));
}

TEST_F(Mounting, ARefusedRemountChangesNothing) {
  mount("strictatime");
  const FileDescriptor writer = open_file(path("a"), O_WRONLY | O_CREAT);
  write_at(writer, 0, "text");
  const std::array<timespec, 2> long_ago{};
  ASSERT_EQ(::futimens(writer.get(), long_ago.data()), 0);
  EXPECT_TRUE(exits_with(32, run_barefs({"mount", image(), directory(), "-o", "remount,ro"})));
  EXPECT_EQ(contents_of(path("a")), "text");
  EXPECT_GT(status_of(path("a")).st_atime, 0);
}

TEST_F(Mounting, AMountMayCoverItsOwnImage) {
  const std::string inner = path("inner.img");
  std::filesystem::rename(image(), inner);
  ASSERT_TRUE(exits_with(0, run_barefs({"mount", inner, directory()})));
  put_file(path("a"), "text");
  unmount();
}

TEST_F(Mounting, MkfsOverwritesOnlyWithForce) {
  expect_refusal(1, "use -f", [&] { return run_barefs({"mkfs", image()}); });
  const std::string uuid = "123e4567-e89b-12d3-a456-426614174000";
  ASSERT_TRUE(exits_with(0, run_barefs({"mkfs", "-f", "-U", uuid, image()})));
  EXPECT_EQ(stat_report().at("uuid"), uuid);
  put_file(image(), "a letter to keep");
  expect_refusal(1, "use -f", [&] { return run_barefs({"mkfs", image()}); });
  expect_refusal(1, "too small", [&] { return run_barefs({"mkfs", "-f", "--size=1M", image()}); });
  ASSERT_TRUE(exits_with(0, run_barefs({"mkfs", "-f", "--size=1G", image()})));
  EXPECT_TRUE(is_clean());
}

TEST_F(Mounting, MkfsLeavesNoImageThatIsTooSmall) {
  for (const char* chips : {"chips=8", "chips=1"}) {
    const ProcessOutcome outcome =
        run_barefs({"mkfs", "--size", "16M", "--set", chips, scratch("b.img")});
    EXPECT_TRUE(exits_with(1, outcome));
    EXPECT_THAT(outcome.errors, HasSubstr("too small"));
    EXPECT_FALSE(std::filesystem::exists(scratch("b.img")));
  }
}

TEST_F(Mounting, StatReportsTrafficWhileMountedAndSpaceAfterwards) {
  mount();
  write_at(open_file(path("a"), O_WRONLY | O_CREAT | O_SYNC), 0, noise(4 * kMiB));
  const nlohmann::json live = stat_report();
  EXPECT_EQ(live["host"]["bytes_written"], 4 * kMiB);
  EXPECT_GE(live["flash"]["pages_programmed"], 4 * kMiB / live["flash"].value("page_bytes", 1U));
  EXPECT_EQ(live["capacity"]["raw_bytes"], 256 * kMiB);
  EXPECT_THAT(run_barefs({"stat", image()}).output, HasSubstr("4 MiB written"));
  unmount();
  const nlohmann::json offline = stat_report();
  EXPECT_TRUE(offline["pid"].is_null());
  EXPECT_GE(offline["capacity"]["used_bytes"], 4 * kMiB);
  EXPECT_EQ(offline["capacity"]["usable_bytes"], live["capacity"]["usable_bytes"]);
}

TEST_F(Mounting, StatCountsFreeBlocksWithoutAWritableMount) {
  const auto free_blocks = [this] { return stat_report()["cleaner"].value("free_blocks", 0); };
  const int when_new = free_blocks();
  mount();
  put_file(path("a"), noise(64 * kMiB));
  unmount();
  const int offline = free_blocks();
  const int filled = static_cast<int>(64 * kMiB / stat_report()["flash"].value("block_bytes", 1U));
  constexpr int kOpenBlocks = 8;  // What a writable mount takes for its journal and its index.
  EXPECT_NEAR(when_new - offline, filled, kOpenBlocks);
  mount("ro");
  EXPECT_EQ(free_blocks(), offline);
  remount();
  EXPECT_NEAR(free_blocks(), offline, kOpenBlocks);
}

}  // namespace
}  // namespace barefs
