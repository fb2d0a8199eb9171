// The library resolves paths and refuses calls as the kernel does.
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>

#include "base/file_descriptor.h"
#include "tests/api/open_image.h"

namespace barefs {
namespace {

class LibraryPaths : public OpenImage {
 protected:
  // No link's target has a dot, and ".." only follows a name, so no path leaves the host's folder.
  std::string some_path(bool with_dots = true) {
    constexpr std::array kNames{"a", "b", "c"};
    constexpr std::array kEndings{"/", "/.", "/..", "//"};
    std::string path = kNames.at(random_.below(3));
    while (random_.below(3) == 0) path += std::string("/") + kNames.at(random_.below(3));
    if (with_dots && random_.below(5) == 0) path += kEndings.at(random_.below(4));
    return path;
  }

  // Makes one call on both sides, and yields both errnos.
  std::pair<int, int> call_both(int host, uint64_t kind, const std::string& a,
                                const std::string& b) {
    const auto code = [](int status) { return status < 0 ? errno : 0; };
    const auto open_both = [&](int flags, const OpenOptions& options) {
      const FileDescriptor file(::openat(host, a.c_str(), flags, 0644));
      const int expected = code(file.get());
      return std::pair(expected, error_code(volume.open_file(a, options)));
    };
    const auto rename_both = [&](unsigned flags, RenameMode mode) {
      const int expected = code(::renameat2(host, a.c_str(), host, b.c_str(), flags));
      return std::pair(expected, error_code(volume.rename(a, b, mode)));
    };
    struct stat status {};
    const std::string target = some_path(/*with_dots=*/false);
    switch (kind) {
      case 0: return {code(::mkdirat(host, a.c_str(), 0755)), error_code(volume.make_directory(a))};
      case 1: return {code(::unlinkat(host, a.c_str(), 0)), error_code(volume.remove_file(a))};
      case 2:
        return {code(::unlinkat(host, a.c_str(), AT_REMOVEDIR)),
                error_code(volume.remove_directory(a))};
      case 3:
        return {code(::symlinkat(target.c_str(), host, a.c_str())),
                error_code(volume.make_symlink(target, a))};
      case 4:
        return {code(::linkat(host, a.c_str(), host, b.c_str(), 0)), error_code(volume.link(a, b))};
      case 5: return {code(::fstatat(host, a.c_str(), &status, 0)), error_code(volume.stat(a))};
      case 6:
        return {code(::fstatat(host, a.c_str(), &status, AT_SYMLINK_NOFOLLOW)),
                error_code(volume.stat(a, LastLink::keep))};
      case 7: return open_both(O_RDWR | O_CREAT, kCreate);
      case 8:
        return open_both(O_RDWR | O_CREAT | O_EXCL,
                         {.write = true, .create = true, .exclusive = true});
      case 9: return open_both(O_RDWR | O_NOFOLLOW, {.write = true, .last_link = LastLink::keep});
      case 10: return rename_both(0, RenameMode::replace);
      case 11: return rename_both(RENAME_NOREPLACE, RenameMode::no_replace);
      default: return rename_both(RENAME_EXCHANGE, RenameMode::exchange);
    }
  }

  Random random_{1};
};

TEST_F(LibraryPaths, RandomCallsGiveTheErrorsThatTheKernelGives) {
  std::set<int> seen;
  for (int step = 0; step < 6000; ++step) {
    // A tree soon settles into a few shapes, so every so often both sides begin a new one.
    const std::string top = std::to_string(step / 200);
    if (step % 200 == 0) {
      ASSERT_EQ(::mkdir((scratch / top).c_str(), 0755), 0);
      must(volume.make_directory(top));
    }
    const FileDescriptor host = must(FileDescriptor::open(scratch.path(), O_RDONLY));
    const std::string a = top + "/" + some_path();
    const std::string b = top + "/" + some_path();
    const uint64_t kind = random_.below(13);
    const auto [expected, actual] = call_both(host.get(), kind, a, b);
    ASSERT_EQ(actual, expected) << "call " << kind << " on " << a << " and " << b;
    seen.insert(actual);
  }
  EXPECT_THAT(seen, testing::IsSupersetOf({0, ENOENT, EEXIST, ENOTDIR, EISDIR, ELOOP, ENOTEMPTY,
                                           EINVAL, EBUSY, EPERM}));
}

TEST_F(LibraryPaths, NoPathLeadsOutOfTheVolume) {
  must(volume.make_directory("/etc"));
  put("/etc/passwd", "ours");
  must(volume.make_symlink("/etc/passwd", "/etc/absolute"));
  must(volume.make_symlink("../../../etc", "/etc/up"));
  for (const char* path : {"etc/absolute", "/etc/up/passwd", "/../../etc//./passwd"}) {
    EXPECT_EQ(text_in(path), "ours") << path;
  }
  EXPECT_EQ(must(volume.read_link("/etc/up")), "../../../etc");
  EXPECT_EQ(error_code(volume.read_link("/etc/passwd")), EINVAL);
}

TEST_F(LibraryPaths, ImpossiblePathsAreRefusedByName) {
  EXPECT_EQ(error_code(volume.stat("")), ENOENT);
  EXPECT_EQ(error_code(volume.make_directory(std::string("a\0b", 3))), EINVAL);
  EXPECT_EQ(error_code(volume.make_directory(std::string(256, 'x'))), ENAMETOOLONG);
  EXPECT_EQ(error_code(volume.stat(std::string(5000, '/'))), ENAMETOOLONG);
  EXPECT_EQ(error_code(volume.make_symlink(std::string(4096, 'x'), "a")), ENAMETOOLONG);
  EXPECT_EQ(error_code(volume.make_symlink("", "a")), ENOENT);
  EXPECT_EQ(error_code(volume.remove_directory("/")), EBUSY);
  EXPECT_EQ(error_code(volume.make_directory("/")), EEXIST);
  EXPECT_EQ(volume.stat("/a/b").error().describe(), "/a/b: No such file or directory");
  EXPECT_THAT(must(volume.list("/")), testing::IsEmpty());
}

TEST_F(LibraryPaths, ALongListingIsWholeAndSorted) {
  must(volume.make_directory("d"));
  put("file", "");
  for (int number = 0; number < 2048; ++number) {
    must(volume.link("file", fmt::format("d/{:04}", number * 7 % 2048)));
  }
  const std::vector<DirectoryEntry> entries = must(volume.list("d"));
  ASSERT_EQ(entries.size(), 2048U);
  for (size_t i = 0; i < entries.size(); ++i) ASSERT_EQ(entries[i].name, fmt::format("{:04}", i));
  EXPECT_EQ(entries[0].inode, must(volume.stat("file")).inode);
  EXPECT_EQ(must(volume.list("/")).front().type, FileType::directory);
  EXPECT_EQ(error_code(volume.list("file")), ENOTDIR);
}

}  // namespace
}  // namespace barefs
