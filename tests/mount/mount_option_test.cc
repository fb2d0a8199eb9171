#include <gmock/gmock.h>
#include <sys/file.h>
#include <sys/mount.h>

#include <array>
#include <filesystem>
#include <nlohmann/json.hpp>
#include <sstream>

#include "tests/mount/private_system.h"
#include "tests/support/results.h"

namespace barefs {
namespace {

// Where an option is applied. Everywhere else it must be refused, and so must a user's remount.
constexpr unsigned kToNone = 0;
constexpr unsigned kToRootsMount = 1;
constexpr unsigned kToUsersMount = 2;
constexpr unsigned kToRemount = 4;
constexpr unsigned kToMounts = kToRootsMount | kToUsersMount;
constexpr unsigned kToRoot = kToRootsMount | kToRemount;
constexpr unsigned kToAll = kToMounts | kToRemount;

struct OptionCase {
  std::string option;
  unsigned applies = kToAll;
  std::string before;  // What a remount starts from, and must do away with.
  std::string shown;   // In the daemon's options, once it is applied.
  bool is_in_mount_table = false;
};

std::vector<OptionCase> option_cases() {
  std::vector<OptionCase> cases{
      {"nosuid", kToAll, "", "nosuid", true},
      {"suid", kToRoot, "nosuid"},
      {"nodev", kToAll, "", "nodev", true},
      {"dev", kToRoot, "nodev"},
      {"nosymfollow", kToRoot, "", "nosymfollow", true},
      {"symfollow", kToAll, "nosymfollow"},
      {"relatime", kToAll, "noatime", "relatime", true},
      {"strictatime", kToAll, "noatime", "strictatime"},
      {"dirsync", kToAll, "", "dirsync"},
      {"allow_other", kToRoot, "", "allow_other", true},
      {"compress=zstd", kToAll, "", "compress=zstd"},
      {"commit=2.0", kToAll, "", "commit=2"},
  };
  for (const auto& [on, off] : {std::pair("ro", "rw"),
                                {"noexec", "exec"},
                                {"sync", "async"},
                                {"noatime", "atime"},
                                {"nodiratime", "diratime"},
                                {"lazytime", "nolazytime"}}) {
    cases.push_back({on, kToAll, "", on, true});
    cases.push_back({off, kToAll, on});
  }
  for (const char* own : {"timing=real", "compress=none", "commit=0.25", "balance=off", "dedup=off",
                          "hostsync", "verify", "no_open", "writeback_cache"}) {
    cases.push_back({own, kToMounts, "", own});
  }
  for (const char* idle :
       {"defaults", "nofail", "_netdev", "x-systemd.automount", "acl", "user_xattr"}) {
    cases.push_back({idle});
  }
  for (const char* bad : {"turbo", "noacl", "acl=off", "iversion", "mand", "discard", "uid=5",
                          "user_id=5", "group_id=5", "blksize=512", "compress=lz4", "commit=0"}) {
    cases.push_back({bad, kToNone});
  }
  return cases;
}

class MountOptionTest : public PrivateSystemTest {
 protected:
  void SetUp() override {
    PrivateSystemTest::SetUp();
    if (IsSkipped()) return;
    format();
    for (const char* file : {"/etc/fstab", "/etc/fuse.conf"}) {
      if (::access(file, F_OK) != 0) continue;
      const std::string own = scratch(std::string(file).substr(sizeof("/etc")));
      put_file(own, "");
      ASSERT_EQ(::mount(own.c_str(), file, "", MS_BIND, nullptr), 0);
    }
    ASSERT_EQ(::mount("tmpfs", "/run", "tmpfs", 0, nullptr), 0);  // mount(8) keeps notes there.
  }

  [[nodiscard]] std::set<std::string> options_in_mount_table() const {
    std::istringstream list(must(run_program({"findmnt", "-no", "OPTIONS", directory()})));
    std::set<std::string> options;
    for (std::string option; std::getline(list, option, ',');)
      options.insert(option.substr(0, option.find('\n')));
    return options;
  }

  [[nodiscard]] std::set<std::string> options_of_daemon() const {
    return stat_report().value("options", std::set<std::string>());
  }
};

enum class Route { mount_barefs, mount_without_fstab, mount_with_fstab };

class EveryMountOption : public MountOptionTest,
                         public testing::WithParamInterface<std::tuple<Route, uid_t>> {
 protected:
  void SetUp() override {
    MountOptionTest::SetUp();
    if (IsSkipped()) return;
    install_helpers();
    let_user_mount(kNobody);
    ASSERT_TRUE(exits_with(0, barefs_as(user(), {"mkfs", "-f", image()})));
  }

  static Route route() { return std::get<Route>(GetParam()); }
  static uid_t user() { return std::get<uid_t>(GetParam()); }

  ProcessOutcome try_mount(const std::string& option) {
    const std::string options = option.empty() ? "timing=off" : "timing=off," + option;
    if (route() == Route::mount_barefs) {
      return run_as_user(user(), {"/sbin/mount.barefs", image(), directory(), "-o", options});
    }
    if (route() == Route::mount_without_fstab) {
      return run_as_user(user(), {"mount", "-t", "barefs", "-o", options, image(), directory()});
    }
    put_file("/etc/fstab", fmt::format("{} {} barefs {}{} 0 0\n", image(), directory(),
                                       user() == 0 ? "" : "user,exec,", options));
    return run_as_user(user(), {"mount", directory()});
  }

  ProcessOutcome try_remount(uid_t caller, const std::string& option) {
    if (route() == Route::mount_barefs) {
      return run_as_user(caller,
                         {"/sbin/mount.barefs", image(), directory(), "-o", "remount," + option});
    }
    return run_as_user(caller, {"mount", "-o", "remount," + option, directory()});
  }

  // fusermount3 cannot set every flag, and the daemon then applies it alone.
  void expect_applied(const OptionCase& tried, bool by_root) {
    const std::set<std::string> table = options_in_mount_table();
    const std::set<std::string> daemon = options_of_daemon();
    EXPECT_TRUE(tried.shown.empty() || daemon.contains(tried.shown));
    EXPECT_TRUE(!tried.is_in_mount_table || !by_root || table.contains(tried.shown));
    EXPECT_FALSE(table.contains(tried.before) || daemon.contains(tried.before));
    EXPECT_EQ(table.contains("ro"), tried.option == "ro");
    EXPECT_EQ(as_user(user(), [this] { return errno_of_open(path("a"), O_WRONLY | O_CREAT); }),
              tried.option == "ro" ? EROFS : 0);
  }

  static void expect_refused(const ProcessOutcome& outcome) {
    EXPECT_NE(outcome.exit_code, 0);
    EXPECT_NE(outcome.errors, "");
  }
};

TEST_P(EveryMountOption, IsAppliedOrRefusedByAMount) {
  for (const OptionCase& tried : option_cases()) {
    SCOPED_TRACE(tried.option);
    const ProcessOutcome outcome = try_mount(tried.option);
    // Without `user`, mount(8) takes these two for the default and does not pass them on.
    const bool is_withheld =
        route() == Route::mount_without_fstab && (tried.option == "suid" || tried.option == "dev");
    if ((tried.applies & (user() == 0 ? kToRootsMount : kToUsersMount)) != 0) {
      ASSERT_TRUE(exits_with(0, outcome));
      expect_applied(tried, user() == 0);
    } else if (is_withheld) {
      EXPECT_TRUE(options_in_mount_table().contains(tried.before));
    } else {
      expect_refused(outcome);
      EXPECT_FALSE(is_mounted());
    }
    if (is_mounted()) unmount();
  }
}

TEST_P(EveryMountOption, IsAppliedOrRefusedByARemount) {
  for (const OptionCase& tried : option_cases()) {
    SCOPED_TRACE(tried.option);
    const bool can_start = user() == 0 || tried.before != "nosymfollow";
    ASSERT_TRUE(exits_with(0, try_mount(can_start ? tried.before : "")));
    const auto before = std::pair(options_in_mount_table(), options_of_daemon());
    const ProcessOutcome outcome = try_remount(user(), tried.option);
    if (user() == 0 && (tried.applies & kToRemount) != 0) {
      EXPECT_TRUE(exits_with(0, outcome));
      expect_applied(tried, /*by_root=*/true);
    } else {
      expect_refused(outcome);
      EXPECT_EQ(std::pair(options_in_mount_table(), options_of_daemon()), before);
    }
    unmount();
  }
}

TEST_P(EveryMountOption, LetsRootMakeAnyonesMountWritable) {
  ASSERT_TRUE(exits_with(0, try_mount("ro")));
  EXPECT_TRUE(exits_with(0, try_remount(0, "rw")));
  expect_applied({"rw", kToAll, "ro"}, /*by_root=*/true);
  EXPECT_EQ(options_in_mount_table().contains("nosuid"), user() != 0);
  expect_refused(try_remount(0, "compress=none"));
}

std::string name_of_route(const testing::TestParamInfo<std::tuple<Route, uid_t>>& info) {
  constexpr std::array kNames{"MountBarefs", "MountWithoutFstab", "MountWithFstab"};
  return fmt::format("{}As{}", kNames.at(static_cast<size_t>(std::get<Route>(info.param))),
                     std::get<uid_t>(info.param) == 0 ? "Root" : "User");
}

INSTANTIATE_TEST_SUITE_P(Options, EveryMountOption,
                         testing::Combine(testing::Values(Route::mount_barefs,
                                                          Route::mount_without_fstab,
                                                          Route::mount_with_fstab),
                                          testing::Values(uid_t{0}, kNobody)),
                         name_of_route);

// What mount(8) does where it finds no helper.
class BareRemount : public MountOptionTest {
 protected:
  void remount_with(unsigned long flags) {
    ASSERT_EQ(::mount(nullptr, directory().c_str(), nullptr, MS_REMOUNT | flags, nullptr), 0);
  }
};

TEST_F(BareRemount, MakesAMountThatBeganReadOnlyWritableAtOnce) {
  mount();
  write_at(open_file(path("old"), O_WRONLY | O_CREAT | O_SYNC), 0, noise(kMiB));
  crash();
  for (uint64_t round = 0; round < 5; ++round) {
    mount("ro");
    {
      const FileDescriptor reader = open_file(path("old"), O_RDONLY | O_DIRECT);
      remount_with(0);
      ASSERT_EQ(errno_of_open(path("new"), O_WRONLY | O_CREAT), 0);
      put_file(path("new"), noise(kMiB, round));
      EXPECT_TRUE(read_at(reader, 0, kMiB) == noise(kMiB));
    }
    EXPECT_TRUE(exits_with(0, run_barefs({"label", directory(), "photos"})));
    remount("ro");
    EXPECT_TRUE(contents_of(path("new")) == noise(kMiB, round));
    unmount();
  }
  EXPECT_TRUE(is_clean());
}

TEST_F(BareRemount, IsNoticedFromAnotherMountNamespace) {
  mount("ro");
  must(run_program({"unshare", "--mount", "sh", "-ec",
                    R"(mount -io remount,rw "$0"; echo text > "$0/a")", directory()}));
  EXPECT_EQ(contents_of(path("a")), "text\n");
}

TEST_F(BareRemount, IsUndoneWhileAnotherProcessReadsTheImage) {
  mount("ro");
  {
    const FileDescriptor reader = open_file(image(), O_RDONLY);
    ASSERT_EQ(::flock(reader.get(), LOCK_SH), 0);
    EXPECT_THAT(run_barefs({"mount", image(), directory(), "-o", "remount,rw"}).errors,
                testing::HasSubstr("another process is reading"));
    remount_with(0);
    EXPECT_EQ(errno_of_open(path("a"), O_WRONLY | O_CREAT), EROFS);
    EXPECT_TRUE(eventually([this] { return options_in_mount_table().contains("ro"); }));
    EXPECT_EQ(errno_of(::flock(reader.get(), LOCK_EX | LOCK_NB)), EWOULDBLOCK);
  }
  remount_with(0);
  EXPECT_EQ(errno_of_open(path("a"), O_WRONLY | O_CREAT), 0);
}

TEST_F(BareRemount, ChangesHowAccessTimesAreKept) {
  mount("strictatime");
  put_file(path("a"), "text");
  const std::array<timespec, 2> long_ago{};
  for (const bool keeps_them : {false, true}) {
    remount_with(keeps_them ? MS_STRICTATIME : MS_NOATIME);
    ASSERT_EQ(::utimensat(AT_FDCWD, path("a").c_str(), long_ago.data(), 0), 0);
    EXPECT_EQ(contents_of(path("a")), "text");
    EXPECT_EQ(status_of(path("a")).st_atime > 0, keeps_them);
  }
}

TEST_F(MountOptionTest, ARemountKeepsReadOnlyAndAccessTimesUnlessTold) {
  mount("ro,noatime");
  mount("remount,noexec");
  for (const auto& options : {options_in_mount_table(), options_of_daemon()}) {
    EXPECT_THAT(options, testing::IsSupersetOf({"ro", "noatime", "noexec"}));
  }
}

TEST_F(MountOptionTest, ARemountDoesNotStopTheMountForALongCommand) {
  mount("ro");
  const Process trace = must(Process::start(
      {barefs_program(), "emu", "trace", directory(), scratch("t.json"), "--seconds", "600"}));
  ASSERT_TRUE(eventually([this] { return std::filesystem::exists(scratch("t.json")); }));
  EXPECT_THAT(
      run_with_hang_guard({barefs_program(), "mount", image(), directory(), "-o", "remount,rw"})
          .errors,
      testing::HasSubstr("another barefs command is at work"));
  EXPECT_EQ(errno_of_open(path("a"), O_RDONLY), ENOENT);
}

TEST_F(MountOptionTest, ARemountMakesAReadOnlyBindMountWritableOnlyIfTold) {
  mount();
  const std::string bound = scratch("bound");
  ASSERT_EQ(::mkdir(bound.c_str(), 0755), 0);
  must(run_program({"mount", "-o", "bind,ro", directory(), bound}));
  EXPECT_TRUE(exits_with(32, run_barefs({"mount", image(), bound, "-o", "remount,noexec"})));
  EXPECT_EQ(errno_of_open(bound + "/a", O_WRONLY | O_CREAT), EROFS);
  EXPECT_EQ(::umount(bound.c_str()), 0);
}

TEST_F(MountOptionTest, ARemountLeavesOtherFileSystemsAlone) {
  const ProcessOutcome outcome = run_barefs({"mount", image(), "/run", "-o", "remount,ro"});
  EXPECT_TRUE(exits_with(32, outcome));
  EXPECT_EQ(errno_of_open("/run/a", O_WRONLY | O_CREAT), 0);
}

TEST_F(MountOptionTest, ThoseOfAnImageAreNotPassedOverOnAServedArray) {
  const std::string device = fmt::format("array:{}:0", scratch("a.sock"));
  EXPECT_TRUE(exits_with(1, run_barefs({"mount", "-f", device, directory(), "-o", "hostsync"})));
  EXPECT_THAT(run_barefs({"mount", "-f", device, directory(), "-o", "timing=off"}).errors,
              testing::HasSubstr("timing=off does not apply"));
}

TEST_F(MountOptionTest, TheBaselineRefusesWhatItCannotApply) {
  ASSERT_EQ(::unlink(image().c_str()), 0);
  Arguments command = command_to_mount(Served::baseline);
  for (const char* option : {"compress=none", "balance=off", "remount", "blksize=512"}) {
    command.back() = option;
    EXPECT_TRUE(exits_with(1, must(capture_program(command)))) << option;
    ASSERT_FALSE(is_mounted()) << option;
  }
}

}  // namespace
}  // namespace barefs
