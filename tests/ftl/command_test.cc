// The baseline as its users see it: the program, the kernel's file systems and real mounts.
#include <fcntl.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <nlohmann/json.hpp>
#include <thread>

#include "base/process.h"
#include "base/random.h"
#include "daemon/ftl/kernel_fs.h"
#include "device-emu/profile.h"
#include "fs/policy/capacity.h"
#include "fuse/disk/disk_file.h"
#include "tests/support/results.h"
#include "tests/support/scratch_directory.h"

namespace barefs::ftl {
namespace {

using testing::HasSubstr;

class FtlCommand : public testing::Test {
 protected:
  void SetUp() override {
    if (const Result<> able = fuse::check_can_export(); !able)
      GTEST_SKIP() << able.error().describe();
    ASSERT_EQ(::mkdir(directory.c_str(), S_IRWXU), 0);
  }
  void TearDown() override { ::umount2(directory.c_str(), MNT_DETACH); }

  static ProcessOutcome attempt(Arguments arguments) {
    arguments.insert(arguments.begin(), BAREFS_PROGRAM);
    return must(capture_program(arguments));
  }
  static std::string succeed(const Arguments& arguments) {
    return must(output_if_successful("barefs", attempt(arguments)));
  }
  static std::string refusal_of(const Arguments& arguments) {
    const ProcessOutcome outcome = attempt(arguments);
    return outcome.exit_code == 0 ? "it was not refused" : outcome.errors;
  }

  void mount_image() { succeed({"ftl", "mount", image, directory}); }
  nlohmann::json stat_of(const std::string& target) {
    return nlohmann::json::parse(succeed({"stat", target, "--json"}));
  }

  [[nodiscard]] std::string file_named(uint64_t number) const {
    return fmt::format("{}/file{}", directory, number);
  }
  static Bytes content_of_file(uint64_t number) {
    Random random(number);
    Bytes content(random.between(1, 100 * kKiB));
    random.fill(content);
    return content;
  }

  // Whether the file and its name have been synced.
  [[nodiscard]] bool store_file(uint64_t number) const {
    const auto file = FileDescriptor::open(file_named(number), O_WRONLY | O_CREAT | O_TRUNC);
    const auto parent = FileDescriptor::open(directory, O_RDONLY);
    return file && parent && file->write_at(0, content_of_file(number)) &&
           ::fsync(file->get()) == 0 && ::fsync(parent->get()) == 0;
  }

  void expect_file_whole(uint64_t number) const {
    const Bytes expected = content_of_file(number);
    Bytes found(expected.size());
    const auto file = FileDescriptor::open(file_named(number), O_RDONLY);
    EXPECT_TRUE(file && file->read_at(0, found) && found == expected) << file_named(number);
  }

  ScratchDirectory scratch;
  std::string image = scratch / "it's a.img";
  std::string directory = scratch / "mount point";
};

TEST_F(FtlCommand, BothStacksHoldTheSameUserData) {
  succeed({"ftl", "format", image});
  mount_image();
  struct statvfs space {};
  ASSERT_EQ(::statvfs(directory.c_str(), &space), 0);
  const nlohmann::json report = stat_of(directory);
  const uint64_t usable = fs::usable_bytes(
      fs::Supply::plain(must(emu::make_profile({})).geometry, report["flash"]["bad_blocks"]));
  EXPECT_NEAR(static_cast<double>(space.f_bavail * space.f_frsize) / static_cast<double>(usable), 1,
              0.002);
  succeed({"umount", directory});
}

TEST_F(FtlCommand, TrimGivesDeletedFilesBackToTheFtl) {
  succeed({"ftl", "format", "--size", "256M", image});
  mount_image();
  const auto mapped_bytes = [this] {
    return stat_of(directory)["ftl"]["mapped_bytes"].get<int64_t>();
  };
  {
    const FileDescriptor file =
        must(FileDescriptor::open(file_named(0), O_WRONLY | O_CREAT | O_SYNC));
    must(file.write_at(0, Bytes(16 * kMiB, 1)));
  }
  const int64_t before = mapped_bytes();
  ASSERT_EQ(::unlink(file_named(0).c_str()), 0);
  ASSERT_EQ(::syncfs(must(FileDescriptor::open(directory, O_RDONLY)).get()), 0);
  must(run_program({"fstrim", directory}));
  EXPECT_GT(before - mapped_bytes(), 15 * kMiB);
  succeed({"umount", directory});
}

class FtlCommandOn : public FtlCommand, public testing::WithParamInterface<Arguments> {};

TEST_P(FtlCommandOn, SyncedFilesSurviveCutsAndTheCheckerFindsNothing) {
  if (const Result<> there = must(daemon::KernelFs::named(GetParam()[1])).check_available();
      !there) {
    GTEST_SKIP() << there.error().describe();
  }
  Arguments format_command{"ftl", "format", "--size", "512M", image};
  format_command.insert(format_command.end(), GetParam().begin(), GetParam().end());
  succeed(format_command);

  const char* soak = std::getenv("BAREFS_FTL_SOAK");
  std::atomic<uint64_t> synced = 0;
  for (uint64_t cut = 0; cut < (soak == nullptr ? 2 : std::strtoull(soak, nullptr, 10)); ++cut) {
    mount_image();
    const uint64_t enough = synced + 20;
    std::atomic<bool> writing = true;
    std::thread writer([&] {
      while (store_file(synced)) ++synced;
      writing = false;
    });
    while (synced < enough && writing) std::this_thread::sleep_for(std::chrono::milliseconds(5));
    EXPECT_TRUE(writing);
    succeed({"emu", "fault", directory, "power-cut"});
    writer.join();
    succeed({"umount", directory});
    EXPECT_THAT(succeed({"ftl", "check", image}), HasSubstr("clean"));
  }
  mount_image();
  for (uint64_t number = 0; number < synced; ++number) expect_file_whole(number);
  succeed({"umount", directory});
}

INSTANTIATE_TEST_SUITE_P(Ftl, FtlCommandOn,
                         testing::Values(Arguments{"--fs", "ext4"},
                                         Arguments{"--fs", "ext4", "--slc-buffer"},
                                         Arguments{"--fs", "xfs"}, Arguments{"--fs", "btrfs"}),
                         [](const auto& flags) {
                           return flags.param[1] + (flags.param.size() > 2 ? "_slc_buffer" : "");
                         });

TEST_F(FtlCommand, ASignalUnmountsAndLosesNothing) {
  succeed({"ftl", "format", "--size", "256M", image});
  Process daemon =
      must(Process::start({BAREFS_PROGRAM, "ftl", "mount", image, directory, "-o", "foreground"}));
  while (attempt({"stat", directory}).exit_code != 0)
    ASSERT_FALSE(daemon.ends_within(std::chrono::milliseconds(20)));
  must(must(FileDescriptor::open(file_named(1), O_WRONLY | O_CREAT))
           .write_at(0, content_of_file(1)));
  daemon.send(SIGTERM);
  EXPECT_EQ(daemon.wait().exit_code, 0);
  EXPECT_NE(::access(file_named(1).c_str(), F_OK), 0);
  EXPECT_TRUE(stat_of(image)["pid"].is_null());
  mount_image();
  expect_file_whole(1);
  succeed({"umount", directory});
}

TEST_F(FtlCommand, ASignalLeavesAloneAMountThatHasTakenItsPlace) {
  succeed({"ftl", "format", "--size", "256M", image});
  Process daemon =
      must(Process::start({BAREFS_PROGRAM, "ftl", "mount", image, directory, "-o", "foreground"}));
  while (attempt({"stat", directory}).exit_code != 0)
    ASSERT_FALSE(daemon.ends_within(std::chrono::milliseconds(20)));
  {
    const FileDescriptor keeps_it_alive = must(FileDescriptor::open(directory, O_RDONLY));
    ASSERT_EQ(::umount2(directory.c_str(), MNT_DETACH), 0);
    ASSERT_EQ(::mount("other", directory.c_str(), "tmpfs", 0, nullptr), 0);
    daemon.send(SIGTERM);
    EXPECT_FALSE(daemon.ends_within(std::chrono::milliseconds(200)));
  }
  EXPECT_EQ(daemon.wait().exit_code, 0);
  EXPECT_EQ(::umount(directory.c_str()), 0);
}

TEST_F(FtlCommand, AFormatThatIsRefusedLeavesWhatWasThere) {
  EXPECT_THAT(refusal_of({"ftl", "format", "--size", "256M", "--export", "1G", image}),
              HasSubstr("more than the"));
  EXPECT_NE(::access(image.c_str(), F_OK), 0);

  succeed({"ftl", "format", "--size", "256M", image});
  mount_image();
  ASSERT_TRUE(store_file(1));
  EXPECT_THAT(refusal_of({"ftl", "format", "-f", image}), HasSubstr("mounted"));
  succeed({"umount", directory});
  EXPECT_THAT(refusal_of({"ftl", "format", image}), HasSubstr("already holds an FTL; use -f"));
  EXPECT_THAT(refusal_of({"ftl", "format", "-f", "--export", "8K", image}), HasSubstr("mkfs.ext4"));
  mount_image();
  expect_file_whole(1);
  succeed({"umount", directory});
}

TEST_F(FtlCommand, AMountThatIsRefusedSaysWhyAndFreesTheDevice) {
  EXPECT_THAT(refusal_of({"ftl", "mount", image, directory}), HasSubstr(image));
  succeed({"emu", "create", "--size", "256M", image});
  EXPECT_THAT(refusal_of({"ftl", "mount", image, directory}), HasSubstr("holds no FTL"));
  succeed({"ftl", "format", image});
  EXPECT_THAT(refusal_of({"ftl", "mount", image, image}), HasSubstr("not a directory"));
  EXPECT_THAT(refusal_of({"ftl", "mount", image, directory, "-o", "fast"}), HasSubstr("'fast'"));
  mount_image();
  EXPECT_THAT(refusal_of({"ftl", "mount", image, directory}), HasSubstr("already mounted"));
  succeed({"umount", directory});
}

}  // namespace
}  // namespace barefs::ftl
