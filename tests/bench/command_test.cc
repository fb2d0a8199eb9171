// `barefs bench` on real mounts. No test here looks at a speed.
#include <gmock/gmock.h>

#include <csignal>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "base/text_file.h"
#include "bench/host_files.h"
#include "tests/bench/bench_command.h"

namespace barefs::bench {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

TEST_F(BenchCommand, GivesEachStackTheSameWorkAndCountsItsFlashTraffic) {
  if (!path_exists("/dev/loop-control")) GTEST_SKIP() << "the baseline needs loop devices";
  const ProcessOutcome outcome =
      bench({"ycsb", "--workloads", "published", "--stacks", "barefs,ftl", "--states", "aged",
             "--clients", "1", "--repeats", "2", "--size", "384M", "-p", "recordcount=1000", "-p",
             "operationcount=200"});
  ASSERT_TRUE(exits_with(0, outcome));
  EXPECT_THAT(outcome.output, AllOf(HasSubstr("fsck: clean"), HasSubstr("out/report.html")));
  EXPECT_THAT(outcome.errors, testing::ContainsRegex("barefs .1 of 2.*ftl .1 of 2.*ftl .2 of 2.*"
                                                     "barefs .2 of 2"));
  const nlohmann::json json = results();
  EXPECT_EQ(json["status"], "complete");
  for (const char* stack : {"barefs", "ftl"}) {
    const nlohmann::json& runs = json["cases"][0]["stacks"][stack]["runs"];
    ASSERT_EQ(runs.size(), 2U);
    EXPECT_EQ(runs[1]["operations"], 200);
    EXPECT_GE(runs[1]["pages_programmed"], 200);  // Each commit reaches the flash.
    EXPECT_GT(runs[1]["bus_utilisation_percent"], 0);
    EXPECT_GE(runs[1]["wear_mean"], 0.5);  // It has been aged.
  }
  const nlohmann::json& baseline = json["cases"][0]["stacks"]["ftl"]["runs"][1];
  EXPECT_GT(baseline["loop_flushing_percent"], 0);
  EXPECT_TRUE(baseline["loop_us_per_flush"].is_null() || baseline["loop_us_per_flush"] >= 0);
  EXPECT_TRUE(json["settings"].contains("I/O control groups") || !json["warnings"].empty());
  expect_nothing_left();
}

TEST_F(BenchCommand, AWarmUpWearsTheFlashButIsNotCounted) {
  const auto run_after = [&](const char* updates) {
    EXPECT_TRUE(exits_with(
        0, bench({"ycsb", "--workloads=published", "--stacks=barefs", "--states=fresh",
                  "--clients=1", "--repeats=1", "--size", "384M", "-p", "recordcount=1000", "-p",
                  "operationcount=50", "--warm-up", updates})));
    return results()["cases"][0]["stacks"]["barefs"]["runs"][0];
  };
  const nlohmann::json cold = run_after("0");
  const nlohmann::json warm = run_after("5000");
  EXPECT_EQ(warm["operations"], 50);
  EXPECT_GE(warm["pages_programmed"], 50);
  EXPECT_LT(warm["pages_programmed"], 1000);
  EXPECT_GT(warm["wear_mean"], cold["wear_mean"]);
  EXPECT_THAT(results()["cases"][0]["description"], HasSubstr("5000 updates that were not timed"));
  expect_nothing_left();
}

TEST_F(BenchCommand, TheBoundRunsEverySuiteAndHasNoFlash) {
  ASSERT_TRUE(exits_with(
      0, bench({"all", "--workloads=published,read-beside-syncs,read-tree,mail,overhead-sync",
                "--stacks=ideal", "--states=fresh", "--clients=2", "--repeats=1", "--seconds=1",
                "-p", "recordcount=300", "-p", "operationcount=50", "--server=mariadbd",
                "--server-option=--innodb-log-file-size=8M"})));
  const nlohmann::json json = results();
  EXPECT_EQ(json["stacks"][0]["is_bound"], true);
  EXPECT_EQ(json["settings"]["server options"], "--innodb-log-file-size=8M");
  EXPECT_THAT(json["settings"]["flash profile"], HasSubstr("host_complete_us = 2.8\n"));
  EXPECT_EQ(json["cases"][0]["workload"], "published");
  EXPECT_EQ(json["cases"][0]["variant"], "scaled");
  ASSERT_EQ(json["cases"].size(), 5U);
  for (const nlohmann::json& one : json["cases"]) {
    const nlohmann::json& run = one["stacks"]["ideal"]["runs"][0];
    EXPECT_GT(run["operations"], 0) << one["workload"];
    EXPECT_TRUE(run["pages_programmed"].is_null() && run["wear_mean"].is_null());
  }
  EXPECT_GT(json["cases"][1]["stacks"]["ideal"]["runs"][0]["background_operations_per_s"], 0);
  expect_nothing_left();
}

TEST_F(BenchCommand, MountOptionsReachBarefsAndThoseOfFuseTheBoundToo) {
  ASSERT_TRUE(exits_with(
      0, bench({"files", "--workloads=search-tree,append", "--stacks=barefs,ideal", "--repeats=1",
                "--states=fresh", "--mount-option=no_open,writeback_cache,commit=1"})));
  const nlohmann::json json = results();
  EXPECT_THAT(json["stacks"][0]["description"], HasSubstr("writeback_cache, -o commit=1"));
  EXPECT_THAT(json["stacks"][1]["description"], testing::EndsWith("no_open, -o writeback_cache"));
  ASSERT_EQ(json["cases"].size(), 2U);
  for (const nlohmann::json& one : json["cases"]) {
    EXPECT_EQ(one["stacks"]["barefs"]["runs"][0]["operations"],
              one["stacks"]["ideal"]["runs"][0]["operations"]);
  }
  expect_nothing_left();
}

TEST_F(BenchCommand, FlashWithoutSlcModeLeavesOutTheFtlThatNeedsIt) {
  if (!path_exists("/dev/loop-control")) GTEST_SKIP() << "the baseline needs loop devices";
  ASSERT_TRUE(exits_with(0, bench({"files", "--profile", "minflash-mlc", "--workloads",
                                   "delete-tree", "--states", "fresh", "--repeats", "1"})));
  const nlohmann::json json = results();
  std::vector<std::string> names;
  for (const nlohmann::json& stack : json["stacks"]) names.push_back(stack["name"]);
  EXPECT_THAT(names, testing::ElementsAre("barefs", "barefs-uncompressed", "ftl"));
  EXPECT_EQ(json["cases"][0]["stacks"]["ftl"]["runs"][0]["steady_cleaning"], false);
}

TEST_F(BenchCommand, AnInterruptionOfTheBoundLeavesNothingMounted) {
  Process child = must(Process::start(command({"files", "--workloads", "mail", "--stacks", "ideal",
                                               "--states", "fresh", "--repeats", "100"})));
  while (must(read_text_file("/proc/self/mounts")).find(work()) == std::string::npos ||
         child.errors().find("ideal (1 of 100)") == std::string::npos) {
    ASSERT_FALSE(child.ends_within(std::chrono::milliseconds(20))) << child.errors();
  }
  child.send(SIGINT);
  EXPECT_TRUE(exits_with(128 + SIGINT, child.wait()));
  expect_nothing_left();
}

TEST_F(BenchCommand, AnInterruptionCleansUpAndKeepsWhatWasMeasured) {
  Process child =
      must(Process::start(command({"files", "--workloads", "unpack", "--stacks", "barefs,barefs",
                                   "--states", "fresh", "--repeats", "100"})));
  while (child.errors().find("barefs-2 (2 of 100)") == std::string::npos) {
    ASSERT_FALSE(child.ends_within(std::chrono::milliseconds(20))) << child.errors();
  }
  child.send(SIGINT);
  EXPECT_TRUE(exits_with(128 + SIGINT, child.wait()));
  const nlohmann::json json = results();
  EXPECT_EQ(json["status"], "interrupted");
  EXPECT_GE(json["cases"][0]["stacks"]["barefs-2"]["runs"].size(), 1U);
  expect_nothing_left();
}

TEST_F(BenchCommand, PreparedImagesAreReusedFromACache) {
  const Arguments words{"files",  "--workloads", "delete-tree",   "--stacks",
                        "barefs", "--states",    "fresh",         "--repeats",
                        "1",      "--cache",     scratch("cache")};
  EXPECT_THAT(bench(words).errors, HasSubstr("loading barefs"));
  const ProcessOutcome again = bench(words);  // The first run's deletions must not have lasted.
  EXPECT_TRUE(exits_with(0, again));
  EXPECT_THAT(again.errors, Not(HasSubstr("loading barefs")));
}

TEST_F(BenchCommand, BadInputIsNamedBeforeAnyRunAndEarlierResultsStay) {
  must(make_directories(scratch("out")));
  must(write_text_file(scratch("out/results.json"), "\"earlier\""));
  const std::vector<std::pair<Arguments, const char*>> cases{
      {{"ycsb", "--stacks", "barefs"}, "(750000 YCSB records) takes about"},
      {{"files", "--stacks", "barefs", "--size", "2T"}, "the run needs"},
      {{"ycsb", "--stacks", "zfs"}, "no stack \"zfs\""},
      {{"ycsb", "--profile", "minflash-mlc", "--stacks", "barefs,ftl-slc"}, "has no SLC mode"},
      {{"ycsb", "--stacks", "ideal", "-p", "recordcount=2000000000"},
       "in memory, so the run needs"},
      {{"targets", "--server", scratch("absent")}, "--server: there is no program"},
      {{"ycsb", "--server-option=--nonsense"}, "unknown option '--nonsense'"},
      {{"ycsb", "--clients", "1,0"}, "--clients"},
      {{"ycsb", "-P", scratch("absent")}, "absent: No such file"},
      {{"fio", "--states", "old"}, "--states"},
      {{"fio", "--mount-option", "turbo"}, "turbo"},
      {{"fio", "--mount-option", "timing=off"}, "cannot mount with timing=off"},
      {{"fio", "--repeats", "0"}, "--repeats"},
      {{"targets", "--full", "--quick"}, "not both"},
      {{"targets", "--only", "everything"}, "no part \"everything\""}};
  for (const auto& [words, cause] : cases) {
    const ProcessOutcome outcome = bench(words);
    EXPECT_TRUE(exits_with(1, outcome));
    EXPECT_THAT(outcome.errors, HasSubstr(cause));
  }
  EXPECT_EQ(results(), "earlier");
  expect_nothing_left();
}

}  // namespace
}  // namespace barefs::bench
