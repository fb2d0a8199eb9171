#include <dirent.h>
#include <gmock/gmock.h>
#include <sys/sysmacros.h>

#include <csignal>
#include <filesystem>
#include <memory>

#include "tests/mount/system_calls.h"
#include "tests/support/test_mount.h"

namespace barefs {
namespace {

using testing::ElementsAre;

class Names : public MountTest {
 protected:
  int rename_with(const std::string& from, const std::string& to, unsigned flags) {
    return errno_of(::renameat2(AT_FDCWD, path(from).c_str(), AT_FDCWD, path(to).c_str(), flags));
  }

  void make_directory(const std::string& name) { ASSERT_EQ(::mkdir(path(name).c_str(), 0755), 0); }

  void make_files(const std::string& prefix, int count) {
    for (int i = 0; i < count; ++i) put_file(path(prefix + std::to_string(i)), "");
  }
};

using Listing = std::unique_ptr<DIR, int (*)(DIR*)>;

Listing list(const std::string& directory) { return {::opendir(directory.c_str()), ::closedir}; }

// A file handle as an NFS server keeps it.
class Handle {
 public:
  explicit Handle(const std::string& path) {
    int mount_id = 0;
    get()->handle_bytes = MAX_HANDLE_SZ;
    EXPECT_EQ(::name_to_handle_at(AT_FDCWD, path.c_str(), get(), &mount_id, 0), 0);
  }

  FileDescriptor open(const std::string& mount) {
    const FileDescriptor root = open_file(mount, O_RDONLY);
    return FileDescriptor(::open_by_handle_at(root.get(), get(), O_RDONLY));
  }

 private:
  file_handle* get() { return reinterpret_cast<file_handle*>(bytes_.data()); }

  Bytes bytes_ = Bytes(sizeof(file_handle) + MAX_HANDLE_SZ);
};

TEST_F(Names, AHandleOfAFileThatACrashUndidOpensNoOther) {
  remount("commit=3600");
  put_file(path("lost"), "");
  const ino_t number = status_of(path("lost")).st_ino;
  Handle handle(path("lost"));
  crash();
  mount();
  put_file(path("other"), "");
  ASSERT_EQ(status_of(path("other")).st_ino, number) << "the creation was committed after all";
  EXPECT_EQ(errno_of(handle.open(directory()).get()), ESTALE);
  remount();
  EXPECT_EQ(errno_of(handle.open(directory()).get()), ESTALE);
}

TEST_F(Names, AMovedDirectoryListsItsNewParent) {
  const auto listed_parent = [&](const std::string& name) {
    ino_t parent = 0;
    const Listing listing = list(path(name));
    while (const dirent* entry = ::readdir(listing.get())) {
      if (std::string_view(entry->d_name) == "..") parent = entry->d_ino;
    }
    return parent;
  };
  for (const char* name : {"a", "b", "a/c", "a/d"}) ASSERT_EQ(::mkdir(path(name).c_str(), 0755), 0);
  const ino_t a = status_of(path("a")).st_ino;
  const ino_t b = status_of(path("b")).st_ino;
  EXPECT_EQ(listed_parent("a/c"), a);
  ASSERT_EQ(::rename(path("a/c").c_str(), path("b/c").c_str()), 0);
  EXPECT_EQ(listed_parent("b/c"), b);
  EXPECT_EQ(listed_parent("a/d"), a);
  ASSERT_EQ(
      ::renameat2(AT_FDCWD, path("a/d").c_str(), AT_FDCWD, path("b/c").c_str(), RENAME_EXCHANGE),
      0);
  EXPECT_EQ(listed_parent("a/d"), a);
  EXPECT_EQ(listed_parent("b/c"), b);
}

TEST_F(Names, HoldAnyBytesUpTo255) {
  std::string every_byte;
  for (int byte = 1; byte < 256; ++byte) every_byte += byte == '/' ? '_' : static_cast<char>(byte);
  const std::set<std::string> names{every_byte, "a", "A", "...", " ", "\n", "\xff\xfe"};
  for (const std::string& name : names) put_file(path(name), name);
  remount();
  EXPECT_EQ(names_in(directory()), names);
  for (const std::string& name : names) EXPECT_EQ(contents_of(path(name)), name);
  EXPECT_EQ(errno_of_open(path(every_byte + "x"), O_RDONLY), ENAMETOOLONG);
  EXPECT_EQ(errno_of_open(path(every_byte + "x"), O_WRONLY | O_CREAT), ENAMETOOLONG);
  EXPECT_EQ(rename_with("a", every_byte + "x", 0), ENAMETOOLONG);
}

TEST_F(Names, EveryKindOfFileSurvivesARemount) {
  const std::string longest_target(4095, 't');
  ASSERT_EQ(::symlink(longest_target.c_str(), path("link").c_str()), 0);
  ASSERT_EQ(::mknod(path("char").c_str(), S_IFCHR | 0600, makedev(4095, 1048575)), 0);
  ASSERT_EQ(::mknod(path("block").c_str(), S_IFBLK | 0600, makedev(4000, 3)), 0);
  ASSERT_EQ(::mknod(path("fifo").c_str(), S_IFIFO | 0600, 0), 0);
  ASSERT_EQ(::mknod(path("socket").c_str(), S_IFSOCK | 0600, 0), 0);
  remount();
  EXPECT_EQ(std::filesystem::read_symlink(path("link")), longest_target);
  EXPECT_EQ(status_of(path("char")).st_rdev, makedev(4095, 1048575));
  EXPECT_EQ(status_of(path("block")).st_mode, S_IFBLK | 0600U);
  EXPECT_EQ(status_of(path("fifo")).st_mode, S_IFIFO | 0600U);
  EXPECT_EQ(status_of(path("socket")).st_mode, S_IFSOCK | 0600U);
}

TEST_F(Names, HardLinksShareOneInodeWhoseNumberLasts) {
  put_file(path("a"), "text");
  ASSERT_EQ(::link(path("a").c_str(), path("b").c_str()), 0);
  const ino_t number = status_of(path("a")).st_ino;
  remount();
  EXPECT_EQ(status_of(path("b")).st_ino, number);
  EXPECT_EQ(status_of(path("b")).st_nlink, 2U);
  ASSERT_EQ(::unlink(path("a").c_str()), 0);
  remount();
  EXPECT_EQ(contents_of(path("b")), "text");
}

TEST_F(Names, RenameCanRefuseToReplace) {
  put_file(path("a"), "first");
  put_file(path("b"), "second");
  EXPECT_EQ(rename_with("a", "b", RENAME_NOREPLACE), EEXIST);
  EXPECT_EQ(rename_with("a", "c", RENAME_NOREPLACE), 0);
  remount();
  EXPECT_THAT(names_in(directory()), ElementsAre("b", "c"));
}

TEST_F(Names, RenameCanLeaveAWhiteout) {
  put_file(path("a"), "text");
  put_file(path("b"), "");
  EXPECT_EQ(rename_with("a", "b", RENAME_WHITEOUT | RENAME_NOREPLACE), EEXIST);
  ASSERT_EQ(rename_with("a", "b", RENAME_WHITEOUT), 0);
  EXPECT_EQ(status_of(path("a")).st_mode, S_IFCHR);
  remount();
  EXPECT_EQ(status_of(path("a")).st_rdev, 0U);
  EXPECT_EQ(contents_of(path("b")), "text");
}

TEST_F(Names, RenameExchangesAFileAndADirectory) {
  make_directory("left");
  make_directory("right");
  make_directory("left/x");
  put_file(path("right/y"), "file");
  ASSERT_EQ(rename_with("left/x", "right/y", RENAME_EXCHANGE), 0);
  remount();
  EXPECT_EQ(contents_of(path("left/x")), "file");
  EXPECT_EQ(status_of(path("left")).st_nlink, 2U);
  EXPECT_EQ(status_of(path("right")).st_nlink, 3U);
}

TEST_F(Names, ADirectoryWithEntriesIsNeitherRemovedNorReplaced) {
  make_directory("empty");
  make_directory("full");
  put_file(path("full/a"), "");
  EXPECT_EQ(errno_of(::rmdir(path("full").c_str())), ENOTEMPTY);
  EXPECT_EQ(rename_with("empty", "full", 0), ENOTEMPTY);
  EXPECT_EQ(rename_with("full", "empty", 0), 0);
}

TEST_F(Names, EachEntryIsSeenOnceWhenUnlinkedAsItIsListed) {
  make_directory("d");
  make_files("d/", 10'000);
  remount();
  int unlinked = 0;
  for (const Listing listing = list(path("d")); const dirent* entry = ::readdir(listing.get());) {
    if (entry->d_type != DT_REG) continue;
    ASSERT_EQ(::unlinkat(::dirfd(listing.get()), entry->d_name, 0), 0) << entry->d_name;
    ++unlinked;
  }
  EXPECT_EQ(unlinked, 10'000);
  EXPECT_EQ(::rmdir(path("d").c_str()), 0);
}

TEST_F(Names, AListingEndsThoughEachEntryIsRenamedAndCopied) {
  constexpr int kFiles = 3000;  // More than readdir(3) reads ahead.
  make_files("old", kFiles);
  const Listing listing = list(directory());
  int seen = 0;
  while (const dirent* entry = ::readdir(listing.get())) {
    if (entry->d_type == DT_DIR) continue;
    ASSERT_LT(seen++, kFiles);
    ASSERT_EQ(rename_with(entry->d_name, fmt::format("new{}", seen), 0), 0);
    put_file(path(fmt::format("copy{}", seen)), "");
  }
  EXPECT_EQ(seen, kFiles);
  ::rewinddir(listing.get());
  for (seen = 0; ::readdir(listing.get()) != nullptr;) ++seen;
  EXPECT_EQ(seen, 2 * kFiles + 2);
}

TEST_F(Names, AListingPositionOutlastsChangesAndARemount) {
  make_files("old", 600);
  std::multiset<std::string> seen;
  Listing listing = list(directory());
  for (int i = 0; i < 300; ++i) seen.insert(::readdir(listing.get())->d_name);
  const long position = ::telldir(listing.get());
  listing.reset();
  make_files("new", 600);
  remount();
  listing = list(directory());
  ::seekdir(listing.get(), position);
  while (const dirent* entry = ::readdir(listing.get())) seen.insert(entry->d_name);
  for (int i = 0; i < 600; ++i) EXPECT_EQ(seen.count("old" + std::to_string(i)), 1U) << i;
  EXPECT_EQ(seen.count("."), 1U);
  EXPECT_EQ(seen.count(".."), 1U);
}

TEST_F(Names, AnOpenFileOutlivesItsNameAndItsDirectory) {
  make_directory("d");
  put_file(path("d/a"), noise(300'000));
  remount();
  const FileDescriptor file = open_file(path("d/a"), O_RDONLY);
  ASSERT_EQ(::unlink(path("d/a").c_str()), 0);
  ASSERT_EQ(::rmdir(path("d").c_str()), 0);
  EXPECT_EQ(status_of(file).st_nlink, 0U);
  EXPECT_EQ(read_at(file, 0, 300'000), noise(300'000));
}

TEST_F(Names, ADeletedDirectoryStillAnswersThoseWhoHoldIt) {
  make_directory("d");
  const FileDescriptor held = open_file(path("d"), O_RDONLY);
  ASSERT_EQ(::rmdir(path("d").c_str()), 0);
  EXPECT_EQ(status_of(held).st_nlink, 0U);
  EXPECT_EQ(errno_of(::mkdirat(held.get(), "x", 0755)), ENOENT);
}

TEST_F(Names, AFileDeletedWhileOpenIsReclaimedAfterACrash) {
  const uint64_t free_before = free_bytes(directory());
  FileDescriptor file = open_file(path("a"), O_RDWR | O_CREAT);
  write_at(file, 0, noise(20 * kMiB));
  ASSERT_EQ(::unlink(path("a").c_str()), 0);
  ASSERT_EQ(::fsync(file.get()), 0);
  const pid_t daemon = daemon_pid();
  ::kill(daemon, SIGKILL);
  await_exit(daemon);
  file = {};
  remount();
  EXPECT_GT(free_bytes(directory()), free_before - kMiB);
}

TEST_F(Names, WritesFollowARenamedFile) {
  FileDescriptor file = open_file(path("old"), O_WRONLY | O_CREAT);
  ASSERT_EQ(rename_with("old", "new", 0), 0);
  write_at(file, 0, "text");
  file = {};
  remount();
  EXPECT_THAT(names_in(directory()), ElementsAre("new"));
  EXPECT_EQ(contents_of(path("new")), "text");
}

TEST_F(Names, AnUnnamedFileCanBeGivenAName) {
  for (const bool keep : {false, true}) {
    const FileDescriptor file = open_file(directory(), O_TMPFILE | O_WRONLY);
    write_at(file, 0, "text");
    EXPECT_EQ(status_of(file).st_nlink, 0U);
    if (!keep) continue;
    ASSERT_EQ(::linkat(file.get(), "", AT_FDCWD, path("a").c_str(), AT_EMPTY_PATH), 0);
  }
  remount();
  EXPECT_THAT(names_in(directory()), ElementsAre("a"));
  EXPECT_EQ(contents_of(path("a")), "text");
}

TEST_F(Names, FileHandlesOutlastARemountButNotTheirFile) {
  make_directory("d");
  make_directory("d/e");
  put_file(path("d/kept"), "text");
  put_file(path("gone"), "");
  Handle kept(path("d/kept"));
  Handle nested(path("d/e"));
  Handle gone(path("gone"));
  ASSERT_EQ(::unlink(path("gone").c_str()), 0);
  put_file(path("gone"), "");
  remount();
  EXPECT_EQ(read_at(kept.open(directory()), 0, 4), "text");
  EXPECT_TRUE(nested.open(directory()).valid());
  EXPECT_EQ(errno_of(gone.open(directory()).get()), ESTALE);
}

}  // namespace
}  // namespace barefs
