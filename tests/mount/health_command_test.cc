// Flash that fails under a real mount, as a user meets it: through the commands and their messages.
#include <gmock/gmock.h>
#include <sys/statvfs.h>

#include <nlohmann/json.hpp>
#include <thread>

#include "base/text_file.h"
#include "device-emu/damage.h"
#include "device-emu/store/image.h"
#include "fs/format/node.h"
#include "fs/format/seal.h"
#include "tests/mount/system_calls.h"
#include "tests/support/results.h"
#include "tests/support/test_mount.h"

namespace barefs {
namespace {

using testing::HasSubstr;
using testing::Not;

class HealthCommand : public ImageTest {
 protected:
  void format_four_boards() {
    format({"--size", "1G", "--set", "boards=4", "--set", "buses=2", "--set", "chips=2"});
  }

  void put_small_files(uint64_t count) {
    for (uint64_t n = 0; n < count; ++n) put_file(path(std::to_string(n)), noise(500, n));
  }

  void expect_small_files(uint64_t count) {
    for (uint64_t n = 0; n < count; ++n)
      ASSERT_EQ(contents_of(path(std::to_string(n))), noise(500, n));
  }

  static nlohmann::json health_of(const std::string& target, int exit_code) {
    const ProcessOutcome outcome = run_barefs({"health", target, "--json"});
    EXPECT_TRUE(exits_with(exit_code, outcome));
    return nlohmann::json::parse(outcome.output);
  }

  // Garbles each programmed page of the image that `is_target` picks.
  void garble_pages(const std::function<bool(ByteView)>& is_target) {
    const auto store = must(emu::open_image(image(), emu::Access::read_write));
    Bytes page(store->geometry().page_bytes);
    for (uint32_t number = 0; number < store->geometry().block_count(); ++number) {
      for (uint32_t index = 0; index < store->record(BlockId{number}).programmed; ++index) {
        must(store->read_page(BlockId{number}, index, page));
        if (is_target(page)) must(emu::rot_page(*store, BlockId{number}, index));
      }
    }
  }

  [[nodiscard]] bool kernel_says_read_only() const {
    struct statvfs status {};
    return ::statvfs(directory().c_str(), &status) == 0 && (status.f_flag & ST_RDONLY) != 0;
  }
};

TEST_F(HealthCommand, ANewVolumeIsWellAndAnythingElseCannotBeTold) {
  format();
  const nlohmann::json health = health_of(image(), 0).at("health");
  EXPECT_EQ(health.at("state"), "ok");
  EXPECT_GT(health.at("reserve_blocks"), 0);
  EXPECT_LT(health.at("life_used_percent"), 1);
  EXPECT_EQ(health.at("damaged_files"), 0);
  EXPECT_EQ(health.at("checksum_errors"), 0);
  mount();
  EXPECT_EQ(stat_report().at("health").at("reserve_blocks"), health.at("reserve_blocks"));
  EXPECT_THAT(run_barefs({"health", directory()}).output, HasSubstr("any one bus"));
  EXPECT_TRUE(exits_with(3, run_barefs({"health", scratch("missing.img")})));
  EXPECT_TRUE(exits_with(3, run_barefs({"health", scratch("")})));
}

TEST_F(HealthCommand, TheExampleAlertsUseOnlyMetricsThatExist) {
  format();
  const std::string metrics = run_barefs({"stat", image(), "--prometheus"}).output;
  const std::string rules = must(read_text_file(BAREFS_SOURCE "/packaging/alerts.yml"));
  int names = 0;
  for (size_t at = 0; (at = rules.find("barefs_", at)) != std::string::npos; ++names) {
    const size_t end = rules.find_first_not_of("abcdefghijklmnopqrstuvwxyz_", at);
    EXPECT_THAT(metrics, HasSubstr("\n" + rules.substr(at, end - at) + "{"));
    at = end;
  }
  EXPECT_GT(names, 5);
  EXPECT_THAT(metrics, HasSubstr("state=\"ok\"} 1\n"));
}

TEST_F(HealthCommand, EachOfFourBoardsMayBeWipedInTurn) {
  format_four_boards();
  mount();
  put_small_files(2000);
  for (const char* board : {"0", "1", "2", "3"}) {
    ASSERT_TRUE(exits_with(0, run_barefs({"scrub", directory()})));
    unmount();
    ASSERT_TRUE(exits_with(0, run_barefs({"emu", "fault", image(), "wipe", "--board", board})));
    mount();
    expect_small_files(2000);
  }
}

TEST_F(HealthCommand, ABoardThatIsKilledUnderAMountIsGivenUp) {
  format_four_boards();
  mount();
  put_small_files(500);
  const uint64_t usable = stat_report().at("capacity").at("usable_bytes");
  ASSERT_TRUE(exits_with(0, run_barefs({"emu", "fault", directory(), "kill", "--board", "0"})));
  const nlohmann::json report = health_of(directory(), 1);
  EXPECT_EQ(report.at("health").at("lost_chips"), 4);
  EXPECT_LT(report.at("capacity").at("usable_bytes"), usable * 4 / 5);
  put_file(path("large"), noise(32 * kMiB));
  remount();
  expect_small_files(500);
  EXPECT_TRUE(contents_of(path("large")) == noise(32 * kMiB));
  unmount();
  EXPECT_TRUE(is_clean());
}

TEST_F(HealthCommand, KillNamesWhatIsWrongWithItsFlags) {
  format();
  const auto complaint = [this](const Arguments& flags) {
    Arguments words{"emu", "fault", image()};
    words.insert(words.end(), flags.begin(), flags.end());
    const ProcessOutcome outcome = run_barefs(words);
    EXPECT_TRUE(exits_with(1, outcome));
    return outcome.errors;
  };
  EXPECT_THAT(complaint({"kill"}), HasSubstr("kill needs --board N"));
  EXPECT_THAT(complaint({"kill", "--board", "0", "--chip", "1"}), HasSubstr("--chip needs --bus"));
  EXPECT_THAT(complaint({"kill", "--board", "0", "--bus", "2"}),
              HasSubstr("no bus 2; the last is 1"));
  EXPECT_THAT(complaint({"wipe", "--board", "0", "--bus", "1"}), HasSubstr("--bus goes with kill"));
  EXPECT_TRUE(is_clean());
}

TEST_F(HealthCommand, NamesTheFilesThatScrubNames) {
  format();
  mount();
  for (uint64_t n = 0; n < 40; ++n) put_file(path(fmt::format("f{}", n)), noise(kMiB, n));
  unmount();
  ASSERT_TRUE(exits_with(0, run_barefs({"emu", "fault", image(), "rot", "--pages", "12"})));
  mount();
  const ProcessOutcome scrub = run_barefs({"scrub", directory(), "--json"});
  ASSERT_TRUE(exits_with(4, scrub));
  const nlohmann::json scrubbed = nlohmann::json::parse(scrub.output);
  std::set<std::string> paths;
  for (const nlohmann::json& range : scrubbed.at("damage")) paths.insert(range.at("path"));
  EXPECT_EQ(stat_report().at("health").at("damaged_files"), paths.size());
  unmount();

  const nlohmann::json report = health_of(image(), 2);
  EXPECT_GT(report.at("health").at("checksum_errors"), 0);
  std::set<std::string> named;
  for (const nlohmann::json& file : report.at("damaged")) named.insert(file.at("path"));
  EXPECT_EQ(named, paths);
  mount();
  for (const std::string& name : paths) ASSERT_EQ(::unlink(path(name).c_str()), 0);
  // The kernel tells the daemon a moment later that a deleted file is no longer in use.
  remount();
  EXPECT_EQ(health_of(directory(), 0).at("health").at("state"), "ok");
}

TEST_F(HealthCommand, WithAnUnreadableRootStatAndScrubGiveTheReason) {
  format();
  mount();
  put_small_files(300);
  unmount();
  garble_pages([](ByteView page) {
    for (size_t at = 0; at < page.size(); ++at) {
      if (!fs::Seal::peek(fs::Magic::node, page.subspan(at))) continue;
      // The root's inode lies in a leaf near the start of the tree, so these are among the first.
      if (page.size() > at + 32 && page[at + 32] == 0) return true;
    }
    return false;
  });
  mount();
  const ProcessOutcome stat = run_barefs({"stat", directory()});
  EXPECT_TRUE(exits_with(0, stat));
  EXPECT_THAT(stat.output, testing::AllOf(HasSubstr("damaged index"), HasSubstr("fsck.barefs")));
  const ProcessOutcome scrub = run_barefs({"scrub", directory()});
  EXPECT_TRUE(exits_with(4, scrub));
  EXPECT_THAT(scrub.output, HasSubstr("no sound copy"));
  EXPECT_EQ(health_of(directory(), 2).at("health").at("read_only"), true);
}

TEST_F(HealthCommand, NoMessageAdvisesMkfsWhileTracesOfAVolumeAreLeft) {
  format();
  mount();
  put_small_files(10);
  unmount();
  garble_pages([](ByteView page) { return fs::Seal::peek(fs::Magic::anchor, page).has_value(); });
  for (const Arguments& command : std::vector<Arguments>{{"mount", image(), directory()},
                                                         {"stat", image()},
                                                         {"health", image()},
                                                         {"label", image()},
                                                         {"grow", image()},
                                                         {"mkfs", image()}}) {
    const ProcessOutcome outcome = run_barefs(command);
    EXPECT_NE(outcome.exit_code, 0);
    EXPECT_THAT(outcome.errors, HasSubstr("fsck.barefs -y"));
    EXPECT_THAT(outcome.errors, Not(HasSubstr("mkfs.barefs")));
  }
  EXPECT_TRUE(exits_with(1, run_barefs({"fsck", "-p", image()})));
  mount();
  expect_small_files(10);
}

TEST_F(HealthCommand, AVolumeThatWearsOutWarnsAndThenEveryToolSaysSo) {
  format({"--profile", "small-slc", "--size", "64M", "--set", "erase_fail_rate=0.01"});
  mount();
  bool warned = false;
  int error = 0;
  const std::string chunk = noise(4 * kMiB);
  while (error == 0) {
    warned = warned || stat_report().at("health").at("state") == "warning";
    const FileDescriptor file(::open(path("a").c_str(), O_WRONLY | O_CREAT | O_SYNC, 0644));
    error = file.valid() ? errno_of(::write(file.get(), chunk.data(), chunk.size())) : errno;
  }
  EXPECT_EQ(error, EROFS);
  EXPECT_TRUE(warned);
  while (!kernel_says_read_only()) std::this_thread::sleep_for(std::chrono::milliseconds(10));
  EXPECT_THAT(health_of(directory(), 2).at("health").at("reason"), HasSubstr("worn out"));
  unmount();

  const ProcessOutcome fsck = run_barefs({"fsck", image()});
  EXPECT_THAT(fsck.output, testing::AllOf(HasSubstr("worn out"), Not(HasSubstr("clean"))));
  mount();
  EXPECT_TRUE(kernel_says_read_only());
}

TEST_F(HealthCommand, TheLabelCanBeReadAndSetMountedOrNot) {
  format();
  const std::string odd = "caf\xe9 \"$(x)\"\ttwo";
  ASSERT_TRUE(exits_with(0, run_barefs({"label", image(), odd})));
  mount();
  EXPECT_EQ(run_barefs({"label", directory()}).output, odd + "\n");
  ASSERT_TRUE(exits_with(0, run_barefs({"label", directory(), "photos"})));
  const ProcessOutcome too_long = run_barefs({"label", directory(), std::string(65, 'x')});
  EXPECT_TRUE(exits_with(1, too_long));
  EXPECT_THAT(too_long.errors, HasSubstr("the limit is 64"));
  crash();
  EXPECT_EQ(run_barefs({"label", image()}).output, "photos\n");
  ASSERT_TRUE(exits_with(0, run_barefs({"label", image(), ""})));
  EXPECT_EQ(run_barefs({"label", image()}).output, "\n");
  mount("ro");
  EXPECT_TRUE(exits_with(1, run_barefs({"label", directory(), "new"})));
}

}  // namespace
}  // namespace barefs
