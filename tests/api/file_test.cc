// The data and the attributes of files, through the library.
#include <linux/fs.h>

#include "base/units.h"
#include "tests/api/open_image.h"

namespace barefs {
namespace {

class LibraryFiles : public OpenImage {};

// user::rwx, user:7:rwx, group::r-x, mask::rwx, other::---, as Linux encodes it.
const Bytes kAcl{2, 0, 0,   0,   1,   0,   7,  0, 255, 255, 255, 255, 2,   0,  7,
                 0, 7, 0,   0,   0,   4,   0,  5, 0,   255, 255, 255, 255, 16, 0,
                 7, 0, 255, 255, 255, 255, 32, 0, 0,   0,   255, 255, 255, 255};

TEST_F(LibraryFiles, ALargeWriteAtAnOddOffsetReadsBackWithItsHoles) {
  const Bytes data = random_bytes(3 * kMiB + 17, 1);
  must(must(volume.open_file("a", kCreate)).write(kGiB + 5, data));
  reopen();
  const File file = must(volume.open_file("a"));
  Bytes found(data.size() + 100);
  found.resize(must(file.read(kGiB + 5, found)));
  EXPECT_EQ(found, data);
  EXPECT_EQ(must(file.next_data(0)), kGiB);
  EXPECT_EQ(must(file.next_hole(kGiB)), kGiB + 5 + data.size());
  EXPECT_EQ(error_code(file.next_data(2 * kGiB)), ENXIO);
  EXPECT_EQ(must(file.read(UINT64_MAX, found)), 0U);
}

TEST_F(LibraryFiles, AFileWithoutANameLivesUntilItIsClosed) {
  const uint64_t empty = must(volume.status()).used_bytes;
  const File file = must(volume.open_file("a", kCreate));
  must(volume.remove_file("a"));
  must(file.write(0, random_bytes(kMiB, 1)));
  EXPECT_EQ(must(file.stat()).links, 0U);
  EXPECT_GT(must(volume.status()).used_bytes, kMiB);
  must(file.close());
  EXPECT_EQ(must(volume.status()).used_bytes, empty);
  EXPECT_EQ(error_code(file.sync()), EBADF);
  EXPECT_EQ(error_code(file.close()), EBADF);

  put("old", std::string(kMiB, 'x'));
  put("new", "");
  must(volume.rename("new", "old"));
  EXPECT_LT(must(volume.status()).used_bytes, kMiB);
}

TEST_F(LibraryFiles, AFullVolumeKeepsItsPromisesAndRecovers) {
  const File reserved = must(volume.open_file("reserved", kCreate));
  must(reserved.reserve(0, kMiB));
  EXPECT_EQ(must(reserved.stat()).size, 0U);
  const Result<> filled = must(volume.open_file("big", kCreate)).write(0, Bytes(20 * kMiB, 1));
  ASSERT_EQ(error_code(filled), ENOSPC);
  EXPECT_EQ(filled.error().describe(), "big: No space left on device");
  EXPECT_TRUE(is_ok(reserved.write(0, random_bytes(kMiB, 1))));
  must(volume.remove_file("big"));
  EXPECT_TRUE(is_ok(reserved.append(random_bytes(kMiB, 2))));
}

TEST_F(LibraryFiles, BadArgumentsChangeNothing) {
  put("a", "text");
  const File reader = must(volume.open_file("a"));
  const File writer = must(volume.open_file("a", {.write = true}));
  EXPECT_EQ(error_code(reader.write(0, "x")), EBADF);
  EXPECT_EQ(error_code(reader.truncate(0)), EBADF);
  EXPECT_EQ(error_code(writer.write(UINT64_MAX, "xy")), EFBIG);
  EXPECT_EQ(error_code(writer.truncate(UINT64_MAX)), EFBIG);
  EXPECT_EQ(error_code(writer.reserve(UINT64_MAX, 2)), EFBIG);
  EXPECT_EQ(error_code(writer.punch_hole(0, 0)), EINVAL);
  EXPECT_EQ(error_code(writer.set_lifetime(Lifetime{99})), EINVAL);
  EXPECT_EQ(error_code(writer.change({.permissions = 0100644})), EINVAL);
  EXPECT_EQ(error_code(writer.change({.uid = UINT32_MAX})), EINVAL);
  EXPECT_EQ(error_code(writer.change({.modified = FileTime{0, 1'000'000'000}})), EINVAL);
  EXPECT_EQ(error_code(volume.open_file("a", {.truncate = true})), EINVAL);
  EXPECT_EQ(error_code(volume.open_file("a", {.exclusive = true})), EINVAL);
  EXPECT_EQ(error_code(volume.rename("a", "b", RenameMode{9})), EINVAL);
  EXPECT_EQ(error_code(volume.make_special("b", FileType::regular, 0600)), EINVAL);
  EXPECT_EQ(error_code(volume.set_label(std::string(65, 'x'))), EINVAL);
  Bytes some(1);
  EXPECT_EQ(error_code(must(volume.open_file("/")).read(0, some)), EISDIR);
  EXPECT_EQ(error_code(File().read(0, some)), EBADF);
  EXPECT_EQ(error_code(Volume().stat("a")), EBADF);
  EXPECT_EQ(text_in("a"), "text");
}

TEST_F(LibraryFiles, AttributesSurviveReopening) {
  reopen({.uid = 12, .gid = 34, .timing = false});
  must(volume.make_special("null", FileType::character_device, 0666, 1, 3));
  must(volume.change("null", {.accessed = FileTime{1, 2}, .modified = FileTime{-86400, 999}}));
  put("a", "");
  must(volume.set_xattr("a", "user.big", random_bytes(65536, 1)));
  must(volume.set_label("photos"));
  reopen();
  const FileStatus status = must(volume.stat("null"));
  EXPECT_EQ(std::tuple(status.type, status.permissions, status.uid, status.gid),
            std::tuple(FileType::character_device, 0666U, 12U, 34U));
  EXPECT_EQ(std::pair(status.device_major, status.device_minor), std::pair(1U, 3U));
  EXPECT_EQ(status.modified, (FileTime{-86400, 999}));
  EXPECT_EQ(error_code(volume.open_file("null")), ENXIO);
  EXPECT_EQ(must(volume.get_xattr("a", "user.big")), random_bytes(65536, 1));
  EXPECT_THAT(must(volume.list_xattrs("a")), testing::ElementsAre("user.big"));
  EXPECT_EQ(must(volume.status()).label, "photos");
}

TEST_F(LibraryFiles, ExtendedAttributesFollowTheKernelsRules) {
  put("a", "");
  must(volume.make_symlink("a", "link"));
  const Bytes one{1};
  EXPECT_EQ(error_code(volume.set_xattr("a", "other.x", one)), EOPNOTSUPP);
  EXPECT_EQ(error_code(volume.set_xattr("a", "", one)), ERANGE);
  EXPECT_EQ(error_code(volume.set_xattr("a", "user.x", Bytes(65537))), E2BIG);
  EXPECT_EQ(error_code(volume.set_xattr("a", "user.x", one, XattrMode::replace)), ENODATA);
  EXPECT_EQ(error_code(volume.set_xattr("link", "user.x", one, XattrMode::create, LastLink::keep)),
            EPERM);
  EXPECT_EQ(error_code(volume.set_xattr("a", "system.posix_acl_default", kAcl)), EACCES);
  EXPECT_EQ(error_code(volume.set_xattr("/", "system.posix_acl_default", one)), EINVAL);
  must(volume.set_xattr("link", "user.x", one));
  must(volume.remove_xattr("a", "user.x"));
  EXPECT_EQ(error_code(volume.get_xattr("a", "user.x")), ENODATA);
}

TEST_F(LibraryFiles, GroupsAndAclsAreInheritedAndAChownDropsPrivileges) {
  must(volume.make_directory("d"));
  must(volume.set_xattr("d", "system.posix_acl_default", kAcl));
  must(volume.change("d", {.permissions = 02775, .gid = 50}));
  put("d/a", "");
  EXPECT_EQ(must(volume.stat("d/a")).gid, 50U);
  EXPECT_EQ(must(volume.stat("d/a")).permissions, 0640U);
  EXPECT_THAT(must(volume.list_xattrs("d/a")), testing::ElementsAre("system.posix_acl_access"));

  put("tool", "");
  must(volume.change("tool", {.permissions = 06755}));
  must(volume.set_xattr("tool", "security.capability", Bytes(20)));
  must(volume.change("tool", {.uid = 5}));
  EXPECT_EQ(must(volume.stat("tool")).permissions, 0755U);
  EXPECT_THAT(must(volume.list_xattrs("tool")), testing::IsEmpty());
}

TEST_F(LibraryFiles, FlagsProtectAFile) {
  put("log", "one");
  must(volume.set_flags("log", FS_APPEND_FL));
  EXPECT_EQ(error_code(volume.open_file("log", {.write = true})), EPERM);
  const File file = must(volume.open_file("log", {.write = true, .append_only = true}));
  EXPECT_EQ(must(file.append("two")), 3U);
  EXPECT_EQ(error_code(file.write(0, "x")), EBADF);
  EXPECT_EQ(error_code(file.truncate(0)), EPERM);
  must(volume.set_flags("log", FS_IMMUTABLE_FL));
  EXPECT_EQ(error_code(file.append("three")), EPERM);
  EXPECT_EQ(error_code(volume.remove_file("log")), EPERM);
  EXPECT_EQ(error_code(volume.set_flags("log", FS_SYNC_FL)), EOPNOTSUPP);
  EXPECT_EQ(text_in("log"), "onetwo");
}

// A log that is soon deleted grows beside an archive that stays.
class LibraryLifetimes : public OpenImage {
 protected:
  LibraryLifetimes() : OpenImage("40M") {}

  uint64_t bytes_moved(Lifetime of_log, Lifetime of_archive) {
    volume = {};
    must(Volume::format(image, {.overwrite = true}));
    reopen();
    const File archive = must(volume.open_file("archive", kCreate));
    must(archive.set_lifetime(of_archive));
    const Bytes data = random_bytes(64 * kKiB, 1);
    for (int round = 0; round < 12; ++round) {
      const File log = must(volume.open_file("log", kCreate));
      must(log.set_lifetime(of_log));
      for (int piece = 0; piece < 32; ++piece) {
        for (const File* file : {&log, &archive}) {
          must(file->append(data));
          must(volume.sync());
        }
      }
      must(volume.remove_file("log"));
    }
    return must(volume.status()).bytes_moved;
  }
};

TEST_F(LibraryLifetimes, HintsSpareTheCleanerWork) {
  const uint64_t unhinted = bytes_moved(Lifetime::unknown, Lifetime::unknown);
  EXPECT_LT(4 * bytes_moved(Lifetime::shortest, Lifetime::longest), unhinted);
}

}  // namespace
}  // namespace barefs
