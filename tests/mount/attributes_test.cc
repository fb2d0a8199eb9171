#include <gmock/gmock.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/sysmacros.h>
#include <sys/uio.h>
#include <sys/utsname.h>
#include <sys/xattr.h>

#include <array>
#include <cstring>

#include "tests/mount/system_calls.h"
#include "tests/support/results.h"
#include "tests/support/test_mount.h"

namespace barefs {
namespace {

using testing::HasSubstr;

bool kernel_is_at_least(const char* version) {
  utsname system{};
  return ::uname(&system) == 0 && ::strverscmp(system.release, version) >= 0;
}

class Attributes : public MountTest {
 protected:
  int set_xattr(const std::string& name, const std::string& value, int flags = 0) {
    return errno_of(::setxattr(path("a").c_str(), name.c_str(), value.data(), value.size(), flags));
  }

  // The value, or the errno's name.
  std::string xattr(const std::string& name) {
    std::string value(64 * kKiB, '\0');
    const ssize_t size = ::getxattr(path("a").c_str(), name.c_str(), value.data(), value.size());
    return size < 0 ? ::strerrorname_np(errno) : value.substr(0, static_cast<size_t>(size));
  }

  int set_flags(const std::string& name, int flags) {
    return errno_of(::ioctl(open_file(path(name), O_RDONLY).get(), FS_IOC_SETFLAGS, &flags));
  }

  void set_times(const std::string& name, timespec access, timespec modification) {
    const std::array times{access, modification};
    ASSERT_EQ(::utimensat(AT_FDCWD, path(name).c_str(), times.data(), 0), 0);
  }

  void make_file(const std::string& name, uid_t owner, gid_t group, mode_t mode) {
    put_file(path(name), "text");
    ASSERT_EQ(::chown(path(name).c_str(), owner, group), 0);
    ASSERT_EQ(::chmod(path(name).c_str(), mode), 0);
  }

  void make_folder(const std::string& name, mode_t mode) {
    ASSERT_EQ(::mkdir(path(name).c_str(), 0), 0);
    ASSERT_EQ(::chmod(path(name).c_str(), mode), 0);
  }

  int open_as(uid_t user, const std::string& name, int flags) {
    return as_user(user, [&] { return errno_of_open(path(name), flags); });
  }

  // Whether a read moves an access time that is `age_seconds` old, and newer than any change.
  bool read_moves_atime(time_t age_seconds, int open_flags = 0) {
    const time_t then = ::time(nullptr) - age_seconds;
    put_file(path("a"), "text");
    set_times("a", {then, 0}, {1, 0});
    read_at(open_file(path("a"), O_RDONLY | open_flags), 0, 4);
    return status_of(path("a")).st_atime != then;
  }
};

TEST_F(Attributes, TimesKeepNanosecondsBefore1970AndLongAfter2038) {
  put_file(path("a"), "");
  set_times("a", {-2'000'000'000, 123'456'789}, {15'000'000'000, 999'999'999});
  remount();
  const struct stat status = status_of(path("a"));
  EXPECT_EQ(status.st_atim.tv_sec, -2'000'000'000);
  EXPECT_EQ(status.st_atim.tv_nsec, 123'456'789);
  EXPECT_EQ(status.st_mtim.tv_sec, 15'000'000'000);
  EXPECT_EQ(status.st_mtim.tv_nsec, 999'999'999);
}

TEST_F(Attributes, TheBirthTimeStaysAndComesWithTheRightAttributes) {
  ASSERT_EQ(::mknod(path("a").c_str(), S_IFCHR | 0640, makedev(300, 70'000)), 0);
  const timespec born = status_of(path("a")).st_ctim;
  ASSERT_EQ(::chown(path("a").c_str(), kAlice, kBob), 0);
  set_times("a", {1, 2}, {3, 4});
  remount();
  struct statx status {};
  ASSERT_EQ(::statx(AT_FDCWD, path("a").c_str(), 0, STATX_BASIC_STATS | STATX_BTIME, &status), 0);
  EXPECT_EQ(std::tuple(status.stx_mode, status.stx_uid, status.stx_gid, status.stx_rdev_minor),
            std::tuple(S_IFCHR | 0640, kAlice, kBob, 70'000U));
  EXPECT_EQ(std::pair(status.stx_atime.tv_nsec, status.stx_mtime.tv_nsec), std::pair(2U, 4U));
  if (!kernel_is_at_least("6.6")) return;  // An older one does not ask.
  EXPECT_EQ(status.stx_btime.tv_sec, born.tv_sec);
  EXPECT_EQ(status.stx_btime.tv_nsec, born.tv_nsec);
}

TEST_F(Attributes, TruncatingToTheSameSizeIsAModification) {
  put_file(path("a"), "");
  set_times("a", {1, 0}, {1, 0});
  open_file(path("a"), O_WRONLY | O_TRUNC);
  EXPECT_GT(status_of(path("a")).st_mtime, 1);
}

TEST_F(Attributes, ReservingSpaceIsAModification) {
  put_file(path("a"), "");
  set_times("a", {1, 0}, {1, 0});
  ASSERT_EQ(::fallocate(open_file(path("a"), O_WRONLY).get(), FALLOC_FL_KEEP_SIZE, 0, 1), 0);
  EXPECT_GT(status_of(path("a")).st_mtime, 1);
}

TEST_F(Attributes, AccessTimesFollowTheMountOption) {
  EXPECT_TRUE(read_moves_atime(200'000));
  EXPECT_FALSE(read_moves_atime(-1000));
  EXPECT_FALSE(read_moves_atime(200'000, O_NOATIME));
  remount("strictatime");
  EXPECT_TRUE(read_moves_atime(-1000));
  remount("noatime");
  EXPECT_FALSE(read_moves_atime(200'000));
}

TEST_F(Attributes, ExtendedAttributesAreSetListedAndRemoved) {
  put_file(path("a"), "");
  EXPECT_EQ(set_xattr("user.x", "1", XATTR_REPLACE), ENODATA);
  EXPECT_EQ(set_xattr("user.x", noise(64 * kKiB), XATTR_CREATE), 0);
  EXPECT_EQ(set_xattr("user.x", "2", XATTR_CREATE), EEXIST);
  EXPECT_EQ(set_xattr("user.x", noise(64 * kKiB + 1)), E2BIG);
  EXPECT_EQ(set_xattr("user.empty", ""), 0);
  EXPECT_EQ(set_xattr("trusted.y", "3"), 0);
  EXPECT_EQ(set_xattr("other.z", "4"), EOPNOTSUPP);
  EXPECT_EQ(set_xattr("user.", "5"), EINVAL);
  remount();
  EXPECT_EQ(xattr("user.x"), noise(64 * kKiB));
  EXPECT_EQ(xattr("user.empty"), "");
  char small = 0;
  EXPECT_EQ(errno_of(::getxattr(path("a").c_str(), "user.x", &small, 1)), ERANGE);
  EXPECT_EQ(::removexattr(path("a").c_str(), "user.x"), 0);
  EXPECT_EQ(xattr("user.x"), "ENODATA");
  const auto listed_bytes = [&] { return static_cast<int>(::listxattr(path("a").c_str(), {}, 0)); };
  EXPECT_EQ(listed_bytes(), std::ssize("user.empty") + std::ssize("trusted.y"));
  EXPECT_EQ(as_user(kAlice, listed_bytes), std::ssize("user.empty"));
}

TEST_F(Attributes, NoUserReachesAnothersFiles) {
  make_file("a", kAlice, kAlice, 0600);
  EXPECT_EQ(open_as(kAlice, "a", O_RDWR), 0);
  EXPECT_EQ(open_as(kBob, "a", O_RDONLY), EACCES);
  EXPECT_EQ(as_user(kBob, [&] { return errno_of(::chmod(path("a").c_str(), 0666)); }), EPERM);
  make_folder("sticky", 01777);
  make_file("sticky/a", kAlice, kAlice, 0666);
  EXPECT_EQ(as_user(kBob, [&] { return errno_of(::unlink(path("sticky/a").c_str())); }), EPERM);
}

TEST_F(Attributes, AUserWritesToAReadOnlyFileThatItCreates) {
  make_folder("d", 0777);
  EXPECT_EQ(as_user(kAlice,
                    [&] {
                      const FileDescriptor file = open_file(path("d/a"), O_RDWR | O_CREAT, 0444);
                      write_at(file, 0, "text and more");
                      return errno_of(::ftruncate(file.get(), 4));
                    }),
            0);
  remount();
  EXPECT_EQ(contents_of(path("d/a")), "text");
  EXPECT_EQ(status_of(path("d/a")).st_uid, kAlice);
  EXPECT_EQ(mode_of(path("d/a")), 0444U);
}

TEST_F(Attributes, AUsersChangeClearsSetIdBitsAndRootsDoesNot) {
  const std::vector<std::function<int64_t(int)>> changes{
      [](int fd) { return ::write(fd, "x", 1); }, [](int fd) { return ::ftruncate(fd, 1); },
      [](int fd) { return ::fallocate(fd, 0, 0, 100); }};
  for (const auto& change : changes) {
    const auto apply = [&] { return errno_of(change(open_file(path("a"), O_WRONLY).get())); };
    make_file("a", 0, 0, 06777);
    ASSERT_EQ(apply(), 0);
    EXPECT_EQ(mode_of(path("a")), 06777U);
    ASSERT_EQ(as_user(kAlice, apply), 0);
    EXPECT_EQ(mode_of(path("a")), 0777U);
    make_file("a", 0, kAlice, 02666);  // Not executable, and of the writer's own group.
    ASSERT_EQ(as_user(kAlice, apply), 0);
    EXPECT_EQ(mode_of(path("a")), 02666U);
  }
}

TEST_F(Attributes, ANewOwnerClearsSetIdBits) {
  make_file("a", 0, 0, 06755);
  ASSERT_EQ(::chown(path("a").c_str(), kAlice, kAlice), 0);
  EXPECT_EQ(mode_of(path("a")), 0755U);
}

TEST_F(Attributes, OnlyTheOwnersChownThatChangesNoOwnerClearsSetIdBits) {
  const auto chown_nothing = [&] { return errno_of(::chown(path("a").c_str(), ~0U, ~0U)); };
  make_file("a", kAlice, kAlice, 06777);
  const FileDescriptor writer = open_file(path("a"), O_WRONLY);
  EXPECT_EQ(as_user(kBob, chown_nothing), EPERM);
  EXPECT_EQ(mode_of(path("a")), 06777U);
  EXPECT_EQ(as_user(kAlice, chown_nothing), 0);
  EXPECT_EQ(mode_of(path("a")), 0777U);
}

TEST_F(Attributes, AContainersRootHasNoRightOverTheSetIdBitsOfFilesOutsideIt) {
  const auto in_container = [&](const std::string& command) {
    return run_as_user(kAlice, {"unshare", "--map-root-user", "sh", "-c", command, path("a")});
  };
  make_file("a", 0, 0, 06777);
  if (in_container("true").exit_code != 0) GTEST_SKIP() << "users may not make namespaces";
  EXPECT_NE(in_container("chown '' \"$0\"").exit_code, 0);
  EXPECT_EQ(mode_of(path("a")), 06777U);
  EXPECT_TRUE(exits_with(0, in_container("echo >> \"$0\"")));
  EXPECT_EQ(mode_of(path("a")), 0777U);
}

TEST_F(Attributes, AWriteClearsCapabilities) {
  const FileDescriptor file = open_file(path("a"), O_WRONLY | O_CREAT);
  write_at(file, 0, "first");
  ASSERT_EQ(set_xattr("security.capability", std::string("\1\0\0\2\1", 5) + std::string(15, 0)), 0);
  write_at(file, 0, "second");
  EXPECT_EQ(xattr("security.capability"), "ENODATA");
}

TEST_F(Attributes, ASetGroupIdDirectoryHandsItsGroupDown) {
  make_folder("d", 02777);
  ASSERT_EQ(::chown(path("d").c_str(), 0, kBob), 0);
  ASSERT_EQ(as_user(kAlice, [&] { return errno_of(::mkdir(path("d/e").c_str(), 0777)); }), 0);
  EXPECT_EQ(status_of(path("d/e")).st_gid, kBob);
  EXPECT_EQ(mode_of(path("d/e")), 02755U);
}

TEST_F(Attributes, AnAclGrantsAccessUntilChmodMasksIt) {
  make_file("a", 0, 0, 0600);
  must(run_program({"setfacl", "-m", fmt::format("u:{}:rw", kAlice), path("a")}));
  EXPECT_EQ(mode_of(path("a")), 0660U);
  remount();
  EXPECT_EQ(open_as(kAlice, "a", O_RDWR), 0);
  EXPECT_EQ(open_as(kBob, "a", O_RDONLY), EACCES);
  ASSERT_EQ(::chmod(path("a").c_str(), 0640), 0);
  EXPECT_EQ(open_as(kAlice, "a", O_RDWR), EACCES);
  EXPECT_EQ(open_as(kAlice, "a", O_RDONLY), 0);
}

TEST_F(Attributes, ADefaultAclIsInheritedInPlaceOfTheUmask) {
  make_folder("d", 0755);
  must(run_program({"setfacl", "-dm", fmt::format("u:{}:rwx,o::-", kAlice), path("d")}));
  ASSERT_EQ(::mkdir(path("d/e").c_str(), 0777), 0);
  open_file(path("d/e/a"), O_WRONLY | O_CREAT, 0666);
  remount();
  EXPECT_EQ(mode_of(path("d/e/a")), 0660U);
  EXPECT_EQ(open_as(kAlice, "d/e/a", O_RDWR), 0);
  EXPECT_THAT(must(run_program({"getfacl", "-n", path("d/e")})),
              HasSubstr(fmt::format("default:user:{}:rwx", kAlice)));
}

TEST_F(Attributes, AnImmutableFileRefusesEveryChange) {
  put_file(path("a"), "text");
  put_file(path("b"), "");
  ASSERT_EQ(set_flags("a", FS_IMMUTABLE_FL), 0);
  remount();
  EXPECT_EQ(errno_of_open(path("a"), O_WRONLY), EPERM);
  EXPECT_EQ(errno_of(::truncate(path("a").c_str(), 0)), EPERM);
  EXPECT_EQ(errno_of(::chmod(path("a").c_str(), 0600)), EPERM);
  EXPECT_EQ(errno_of(::unlink(path("a").c_str())), EPERM);
  EXPECT_EQ(errno_of(::link(path("a").c_str(), path("c").c_str())), EPERM);
  EXPECT_EQ(errno_of(::rename(path("a").c_str(), path("c").c_str())), EPERM);
  EXPECT_EQ(errno_of(::rename(path("b").c_str(), path("a").c_str())), EPERM);
  EXPECT_EQ(set_xattr("user.x", "1"), EPERM);
  EXPECT_EQ(contents_of(path("a")), "text");
  ASSERT_EQ(set_flags("a", 0), 0);
  EXPECT_EQ(::unlink(path("a").c_str()), 0);
}

TEST_F(Attributes, AnAppendOnlyFileOnlyGrows) {
  put_file(path("a"), "text");
  ASSERT_EQ(set_flags("a", FS_APPEND_FL), 0);
  EXPECT_EQ(errno_of_open(path("a"), O_WRONLY), EPERM);
  EXPECT_EQ(errno_of_open(path("a"), O_WRONLY | O_APPEND | O_TRUNC), EPERM);
  const FileDescriptor file = open_file(path("a"), O_WRONLY | O_APPEND);
  EXPECT_EQ(::write(file.get(), "+", 1), 1);
  char letter = 'x';
  const iovec part{&letter, 1};
  for (const off_t offset : {0, 100}) {
    // A kernel before 6.9 does not know the flag.
    EXPECT_THAT(errno_of(::pwritev2(file.get(), &part, 1, offset, kWriteWithoutAppending)),
                testing::AnyOf(EPERM, EOPNOTSUPP));
  }
  ::fcntl(file.get(), F_SETFL, 0);  // The kernel lets O_APPEND go, not knowing of the flag.
  EXPECT_EQ(errno_of(::pwrite(file.get(), "x", 1, 0)), EPERM);
  EXPECT_EQ(errno_of(::fallocate(file.get(), FALLOC_FL_ZERO_RANGE, 0, 1)), EPERM);
  EXPECT_EQ(contents_of(path("a")), "text+");
}

TEST_F(Attributes, FlagsOnADirectoryGuardItsEntries) {
  make_folder("d", 0755);
  ASSERT_EQ(set_flags("d", FS_APPEND_FL), 0);
  put_file(path("d/a"), "");
  EXPECT_EQ(errno_of(::unlink(path("d/a").c_str())), EPERM);
  ASSERT_EQ(set_flags("d", FS_IMMUTABLE_FL), 0);
  EXPECT_EQ(errno_of_open(path("d/b"), O_WRONLY | O_CREAT), EPERM);
}

}  // namespace
}  // namespace barefs
