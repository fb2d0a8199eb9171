#include <gmock/gmock.h>
#include <sys/xattr.h>

#include "tests/mount/system_calls.h"
#include "tests/support/results.h"
#include "tests/support/test_mount.h"

namespace barefs {
namespace {

class Programs : public MountTest {};

// A tree with one of everything that an archiver has to keep.
void plant_tree(const std::string& root) {
  must(run_program({"mkdir", "-p", root + "/d/e"}));
  put_file(root + "/d/plain", noise(200'000));
  write_at(open_file(root + "/sparse", O_WRONLY | O_CREAT), 5 * kMiB, "end");
  ASSERT_EQ(::link((root + "/d/plain").c_str(), (root + "/hard").c_str()), 0);
  ASSERT_EQ(::symlink("d/plain", (root + "/soft").c_str()), 0);
  ASSERT_EQ(::mkfifo((root + "/fifo").c_str(), 0640), 0);
  ASSERT_EQ(::chown((root + "/hard").c_str(), kAlice, kBob), 0);
  ASSERT_EQ(::chmod((root + "/hard").c_str(), 04751), 0);
  ASSERT_EQ(::setxattr((root + "/sparse").c_str(), "user.note", "text", 4, 0), 0);
  must(run_program({"setfacl", "-m", "u:61001:r,d:g:61002:rx", root + "/d"}));
}

// What rsync would have to change to make `copy` like `original`.
std::string differences(const std::string& original, const std::string& copy) {
  return must(run_program({"rsync", "-aHAXcni", "--delete", original + "/", copy + "/"}));
}

TEST_F(Programs, RsyncAndTarKeepEverything) {
  plant_tree(path("tree"));
  must(run_program({"rsync", "-aHAX", path("tree/"), path("rsync")}));
  must(run_program({"tar", "-C", path("tree"), "--acls", "--xattrs", "-Scf", path("a.tar"), "."}));
  ASSERT_EQ(::mkdir(path("tar").c_str(), 0755), 0);
  must(run_program({"tar", "-C", path("tar"), "--acls", "--xattrs", "-xpf", path("a.tar")}));
  remount();
  EXPECT_EQ(differences(path("tree"), path("rsync")), "");
  EXPECT_EQ(differences(path("tree"), path("tar")), "");
  EXPECT_EQ(mode_of(path("tar/d/plain")), 04751U);
  EXPECT_EQ(status_of(path("rsync/hard")).st_nlink, 2U);
  EXPECT_NE(differences(path("tree"), path("tree/d")), "");
}

TEST_F(Programs, MkfsCopiesAclsAttributesAndFlags) {
  const std::string tree = path("tree");
  plant_tree(tree);
  put_file(tree + "/d/heir", "text");  // d/plain is older than the default ACL, and has none.
  const std::string value = noise(64 * kKiB);
  for (const char* name : {"", "/soft", "/fifo", "/d/heir"}) {
    ASSERT_EQ(::lsetxattr((tree + name).c_str(), "trusted.x", value.data(), value.size(), 0), 0);
  }
  must(run_program({"setfacl", "-m", "u:61002:-,d:u:61001:rw", tree}));
  must(run_program({"chattr", "+i", tree + "/d", tree + "/hard"}));
  must(run_program({"chattr", "+adA", tree + "/d/heir"}));

  // The copy takes the image's place, so that the fixture mounts and checks it.
  const std::string copy = scratch("copy.img");
  ASSERT_TRUE(exits_with(0, run_barefs({"mkfs", "--size", "256M", "-d", tree, copy})));
  const auto description = [](const std::string& root) {
    return must(run_program({"env", "-C", root, "sh", "-ec", R"(
      find . | sort | xargs getfattr -hd -m - -e hex
      find . -type f -o -type d | sort | xargs lsattr -d
      find . -printf '%p %M %U %G %n %T@\n' | sort)"}));
  };
  const std::string original = description(tree);
  unmount();
  ASSERT_EQ(::rename(copy.c_str(), image().c_str()), 0);
  mount();
  EXPECT_TRUE(description(directory()) == original);
  EXPECT_THAT(original, testing::HasSubstr("system.posix_acl_default"));
  EXPECT_EQ(errno_of_open(path("d/plain"), O_WRONLY), EPERM);
}

TEST_F(Programs, APlainUserCommitsAndClonesWithGit) {
  ASSERT_EQ(::chown(directory().c_str(), kAlice, kAlice), 0);
  const auto git = [&](const std::string& folder, Arguments words) {
    words.insert(words.begin(), {"git", "-C", path(folder), "-c", "user.name=test", "-c",
                                 "user.email=test@localhost"});
    return exits_with(0, run_as_user(kAlice, words));
  };
  ASSERT_TRUE(git("", {"init", "first"}));
  for (uint64_t i = 0; i < 50; ++i) put_file(path(fmt::format("first/{}", i)), noise(i * 999, i));
  ASSERT_TRUE(git("first", {"add", "."}));
  ASSERT_TRUE(git("first", {"commit", "-m", "Add files"}));
  ASSERT_TRUE(git("", {"clone", "--no-local", "first", "second"}));
  remount();
  EXPECT_TRUE(git("second", {"fsck", "--full"}));
  EXPECT_TRUE(git("second", {"diff", "--exit-code"}));
  EXPECT_EQ(contents_of(path("second/49")), noise(49 * 999, 49));
}

TEST_F(Programs, FourProcessesShareOneSqliteDatabaseInWalMode) {
  const Arguments sqlite{"sqlite3", "-bail", "-cmd", ".timeout 600000", path("a.db")};
  const auto with = [&](Arguments statements) {
    statements.insert(statements.begin(), sqlite.begin(), sqlite.end());
    return statements;
  };
  must(run_program(with({"pragma journal_mode=wal; create table t(v)"})));
  std::vector<Process> writers;
  writers.reserve(4);
  for (int i = 0; i < 4; ++i) {
    writers.push_back(
        must(Process::start(with(Arguments(250, "insert into t values (randomblob(500))")))));
  }
  for (Process& writer : writers) EXPECT_TRUE(exits_with(0, writer.wait()));
  remount();
  EXPECT_EQ(must(run_program(with({"select count(*) from t", "pragma integrity_check"}))),
            "1000\nok\n");
}

TEST_F(Programs, MariaDbInstallsItsDatabase) {
  EXPECT_TRUE(exits_with(
      0, must(capture_program({"mariadb-install-db", "--no-defaults", "--datadir=" + path("db"),
                               "--innodb-log-file-size=8M", "--skip-test-db", "--force"}))));
  remount();
  EXPECT_THAT(names_in(path("db")), testing::IsSupersetOf({"ibdata1", "ib_logfile0", "mysql"}));
}

}  // namespace
}  // namespace barefs
