// The mount options no_open and writeback_cache: what each saves, what stays, and what
// docs/linux.md says that it gives up.
#include <gmock/gmock.h>
#include <linux/fs.h>
#include <sys/ioctl.h>

#include <cstdio>

#include "tests/mount/private_system.h"
#include "tests/support/results.h"
#include "tests/support/test_mount.h"

namespace barefs {
namespace {

class KernelFeatures : public ImageTest {
 protected:
  void start(const std::string& options) {
    format();
    mount(options);
  }

  void TearDown() override {
    if (!IsSkipped() && is_mounted()) {
      unmount();
      EXPECT_TRUE(is_clean());
    }
    ImageTest::TearDown();
  }

  void set_flags(const std::string& name, int flags) const {
    ASSERT_EQ(::ioctl(open_file(path(name), O_RDONLY).get(), FS_IOC_SETFLAGS, &flags), 0);
  }
};

class NoOpen : public KernelFeatures {
 protected:
  void SetUp() override {
    KernelFeatures::SetUp();
    if (!IsSkipped()) start("no_open");
  }
};

class WritebackCache : public KernelFeatures {
 protected:
  void SetUp() override {
    KernelFeatures::SetUp();
    if (!IsSkipped()) start("writeback_cache");
  }

  void leave_free(uint64_t bytes) const {
    const FileDescriptor ballast = open_file(path("ballast"), O_WRONLY | O_CREAT);
    const auto length = static_cast<off_t>(free_bytes(directory()) - bytes);
    ASSERT_EQ(::fallocate(ballast.get(), 0, 0, length), 0);
  }
};

class EitherFeature : public KernelFeatures, public testing::WithParamInterface<const char*> {
 protected:
  void SetUp() override {
    KernelFeatures::SetUp();
    if (!IsSkipped()) start(GetParam());
  }
};

TEST_F(NoOpen, ReadsACachedFileWithoutAnyRequest) {
  put_file(path("a"), "text");
  for (int warm_up = 0; warm_up < 2; ++warm_up) EXPECT_EQ(contents_of(path("a")), "text");
  EXPECT_THAT(requests_during([&] { EXPECT_EQ(contents_of(path("a")), "text"); }),
              testing::IsEmpty());
}

TEST_F(NoOpen, OpensAnImmutableFileForWritingButRefusesTheWrite) {
  put_file(path("a"), "text");
  set_flags("a", FS_IMMUTABLE_FL);
  const FileDescriptor file = open_file(path("a"), O_WRONLY);
  EXPECT_EQ(errno_of(::pwrite(file.get(), "x", 1, 0)), EPERM);
  EXPECT_EQ(errno_of_open(path("a"), O_WRONLY | O_TRUNC), EPERM);
  EXPECT_EQ(contents_of(path("a")), "text");
}

TEST_F(WritebackCache, GathersSmallWrites) {
  FileDescriptor file = open_file(path("a"), O_WRONLY | O_CREAT);
  const std::string text = noise(kMiB);
  auto requests = requests_during([&] {
    for (uint64_t at = 0; at < text.size(); at += 512) write_at(file, at, text.substr(at, 512));
    ASSERT_EQ(::fsync(file.get()), 0);
  });
  EXPECT_LT(requests["write"], 100U);
  EXPECT_LT(requests["getxattr"], 10U);
  file = FileDescriptor();
  remount();
  EXPECT_TRUE(contents_of(path("a")) == text);
}

TEST_F(WritebackCache, ReportsAFullVolumeAtTheSync) {
  leave_free(kMiB);
  const FileDescriptor file = open_file(path("a"), O_WRONLY | O_CREAT);
  write_at(file, 0, noise(2 * kMiB));
  EXPECT_EQ(errno_of(::fsync(file.get())), ENOSPC);
}

TEST_F(WritebackCache, ReplacesNoFileByOneThatDidNotFitUntilThatIsWrittenAgain) {
  put_file(path("a"), "old");
  leave_free(kMiB);
  const FileDescriptor draft = open_file(path("draft"), O_WRONLY | O_CREAT);
  write_at(draft, 0, noise(2 * kMiB));
  EXPECT_EQ(errno_of(std::rename(path("draft").c_str(), path("a").c_str())), ENOSPC);
  EXPECT_EQ(contents_of(path("a")), "old");

  ASSERT_EQ(::unlink(path("ballast").c_str()), 0);
  write_at(draft, 0, noise(2 * kMiB));
  EXPECT_EQ(errno_of(std::rename(path("draft").c_str(), path("a").c_str())), 0);
  EXPECT_TRUE(contents_of(path("a")) == noise(2 * kMiB));
}

TEST_F(WritebackCache, KeepsACachedAppendThatAnotherWayOfGrowingOvertakes) {
  const std::string page = noise(4096);
  for (const std::string name : {"allocated", "direct"}) {
    put_file(path(name), "");
    set_flags(name, FS_APPEND_FL);
    const FileDescriptor log = open_file(path(name), O_WRONLY | O_APPEND);
    write_at(log, 0, page);
    if (name == "allocated") {
      ASSERT_EQ(::fallocate(log.get(), 0, 0, 8192), 0);
    } else {
      write_at(open_file(path(name), O_WRONLY | O_APPEND | O_DIRECT), 0, std::string(4096, '\0'));
    }
    EXPECT_EQ(errno_of(::fsync(log.get())), 0) << name;
    EXPECT_TRUE(contents_of(path(name)) == page + std::string(4096, '\0')) << name;
  }
}

TEST_F(WritebackCache, AGapThatWasFilledIsNoLongerOpenToOverwrites) {
  const FileDescriptor early = open_file(path("a"), O_RDWR | O_CREAT);
  set_flags("a", FS_APPEND_FL);
  write_at(early, 8192, "end");
  ASSERT_EQ(::fsync(early.get()), 0);
  set_flags("a", 0);
  write_at(early, 0, "first");
  ASSERT_EQ(::fsync(early.get()), 0);
  set_flags("a", FS_APPEND_FL);
  write_at(early, 0, "x");
  EXPECT_EQ(errno_of(::fsync(early.get())), EPERM);
}

TEST_F(WritebackCache, SeekingFindsDataThatOnlyTheKernelHas) {
  const FileDescriptor file = open_file(path("a"), O_RDWR | O_CREAT);
  write_at(file, kMiB, "text");
  EXPECT_EQ(::lseek(file.get(), 0, SEEK_DATA), static_cast<off_t>(kMiB));
  EXPECT_EQ(::lseek(file.get(), kMiB, SEEK_HOLE), static_cast<off_t>(kMiB + 4));
}

TEST_P(EitherFeature, TruncatesAtOpen) {
  put_file(path("a"), "a long text");
  write_at(open_file(path("a"), O_WRONLY | O_TRUNC), 0, "short");
  remount();
  EXPECT_EQ(contents_of(path("a")), "short");
}

TEST_P(EitherFeature, KeepsADeletedFileWhileItIsOpen) {
  const uint64_t empty = free_bytes(directory());
  {
    const FileDescriptor file = open_file(path("a"), O_RDWR | O_CREAT | O_DIRECT);
    write_at(file, 0, noise(kMiB));
    ASSERT_EQ(::unlink(path("a").c_str()), 0);
    EXPECT_LT(free_bytes(directory()), empty);
    EXPECT_TRUE(read_at(file, 0, kMiB) == noise(kMiB));
  }
  EXPECT_TRUE(eventually([&] { return free_bytes(directory()) == empty; }));
}

TEST_P(EitherFeature, KeepsWhatWasSyncedWhenTheDaemonIsKilled) {
  {
    const FileDescriptor synced = open_file(path("synced"), O_WRONLY | O_CREAT);
    const FileDescriptor each = open_file(path("each"), O_WRONLY | O_CREAT | O_DSYNC);
    write_at(synced, 0, noise(100'000));
    ASSERT_EQ(::fsync(synced.get()), 0);
    write_at(each, 0, noise(5000));
    kill_daemon();
  }
  unmount();
  mount();
  EXPECT_TRUE(contents_of(path("synced")) == noise(100'000));
  EXPECT_TRUE(contents_of(path("each")) == noise(5000));
}

TEST_P(EitherFeature, NeverLeavesAReplacedFileEmptyEvenIfItsReplacementIsStillOpen) {
  put_file(path("a"), "old");
  {
    const FileDescriptor draft = open_file(path("draft"), O_WRONLY | O_CREAT);
    write_at(draft, 0, noise(100'000));
    ASSERT_EQ(std::rename(path("draft").c_str(), path("a").c_str()), 0);
    ASSERT_EQ(::fsync(open_file(directory(), O_RDONLY).get()), 0);
    kill_daemon();
  }
  unmount();
  mount();
  EXPECT_TRUE(contents_of(path("a")) == noise(100'000));
}

TEST_P(EitherFeature, RefusesAWriteToAFileThatBecameImmutable) {
  const FileDescriptor file = open_file(path("a"), O_RDWR | O_CREAT);
  write_at(file, 0, "text");
  set_flags("a", FS_IMMUTABLE_FL);
  EXPECT_EQ(errno_of(::pwrite(file.get(), "x", 1, 0)), EPERM);
  EXPECT_EQ(read_at(file, 0, 4), "text");
}

TEST_P(EitherFeature, StoresAppendsButNoOverwriteOfAnAppendOnlyFile) {
  {
    const FileDescriptor early = open_file(path("a"), O_RDWR | O_CREAT);
    write_at(early, 0, "first");
    set_flags("a", FS_APPEND_FL);
    const FileDescriptor log = open_file(path("a"), O_WRONLY | O_APPEND);
    write_at(log, 0, " second");
    ASSERT_EQ(::fsync(log.get()), 0);
    const int at_write = errno_of(::pwrite(early.get(), "x", 1, 0));
    EXPECT_EQ(at_write != 0 ? at_write : errno_of(::fsync(early.get())), EPERM);
  }
  remount();
  EXPECT_EQ(contents_of(path("a")), "first second");
}

TEST_P(EitherFeature, DropsSetIdBitsAtAStrangersWrite) {
  put_file(path("a"), "text");
  ASSERT_EQ(::chmod(path("a").c_str(), 06777), 0);
  EXPECT_EQ(
      as_user(kAlice,
              [&] { return errno_of(::write(open_file(path("a"), O_WRONLY).get(), "x", 1)); }),
      0);
  EXPECT_EQ(mode_of(path("a")), 0777U);
}

TEST_P(EitherFeature, KeepsATimeThatWasSetAfterTheLastWrite) {
  {
    const FileDescriptor file = open_file(path("a"), O_WRONLY | O_CREAT);
    write_at(file, 0, "text");
    const std::array<timespec, 2> times{timespec{5, 0}, timespec{7, 0}};
    ASSERT_EQ(::futimens(file.get(), times.data()), 0);
  }
  remount();
  EXPECT_EQ(status_of(path("a")).st_mtime, 7);
}

INSTANTIATE_TEST_SUITE_P(Options, EitherFeature,
                         testing::Values("no_open", "writeback_cache", "no_open,writeback_cache"));

}  // namespace
}  // namespace barefs
