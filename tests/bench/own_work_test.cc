// `barefs bench run` and `barefs bench replay` on real mounts. No test here looks at a speed.
#include <csignal>

#include "tests/bench/bench_command.h"

namespace barefs::bench {
namespace {

using testing::HasSubstr;

TEST_F(BenchCommand, AProgramGetsItsWordsUnchangedAndACopyOfWhatWasPrepared) {
  if (!path_exists("/dev/loop-control")) GTEST_SKIP() << "the baseline needs loop devices";
  const std::string script = R"(printf '<%s>' "$@"; stat -Lc '%u %a' link; cp data copy; cat note)";
  const std::string prepare =
      "head -c 1M /dev/urandom >data; chown 7 data; chmod 750 data; ln -s data link";
  ASSERT_TRUE(exits_with(
      0, bench({"run", "--stacks=barefs,ftl", "--states=fresh", "--repeats=1", "--operations=4",
                "--prepare=" + prepare, "--before=echo before >note", "--after=ls copy", "--", "sh",
                "-c", script, "sh", "[a,b]", "", "$HOME *", "--", "++", "--help"})));
  for (const std::string stack : {"barefs", "ftl"}) {
    const std::string stem = scratch("out/output/fresh-" + stack + "-1");
    EXPECT_EQ(must(read_text_file(stem + ".stdout")),
              "<[a,b]><><$HOME *><--><++><--help>7 750\nbefore\n");
    EXPECT_EQ(must(read_text_file(stem + ".after.stdout")), "copy\n");
    const nlohmann::json run = results()["cases"][0]["stacks"][stack]["runs"][0];
    EXPECT_EQ(run["operations"], 4);
    EXPECT_GE(run["pages_programmed"], 128);  // The copy, which only the closing sync writes.
  }
  EXPECT_EQ(results()["clean_fscks"], 1);
  expect_nothing_left();
}

TEST_F(BenchCommand, AFailingProgramFailsTheRunAndLeavesItsOutputButNoServer) {
  const ProcessOutcome outcome =
      bench({"run", "--stacks=barefs", "--states=fresh", "--before=setsid sleep 600 & echo $!",
             "--", "sh", "-c", "echo so far; echo broken >&2; exit 3"});
  ASSERT_TRUE(exits_with(1, outcome));
  EXPECT_THAT(outcome.errors, HasSubstr("sh ended with status 3: broken; its output is in"));
  EXPECT_EQ(must(read_text_file(scratch("out/output/fresh-barefs-1.stdout"))), "so far\n");
  const std::string server =
      must(read_text_file(scratch("out/output/fresh-barefs-1.before.stdout")));
  EXPECT_NE(::kill(std::stoi(server), 0), 0);
  expect_nothing_left();

  EXPECT_THAT(bench({"run"}).errors, HasSubstr("there is no command to run"));
  EXPECT_THAT(bench({"run", "--", "ls -l"}).errors, HasSubstr("as separate words"));
}

TEST_F(BenchCommand, ATraceOfSingleSectorsIsReplayedOnBothStacks) {
  if (!path_exists("/dev/loop-control")) GTEST_SKIP() << "the baseline needs loop devices";
  std::string text;
  for (uint64_t i = 0; i < 100; ++i) {
    text += fmt::format("{} {} {} 1 {}\n", i * 1'000'000, i % 3, i * 123'456'789, i % 4 / 3);
  }
  must(write_text_file(scratch("a.trace"), text));
  ASSERT_TRUE(exits_with(0, bench({"replay", "--trace", scratch("a.trace"), "--speed=0.5",
                                   "--stacks=barefs,ftl", "--states=fresh", "--repeats=1"})));
  for (const char* stack : {"barefs", "ftl"}) {
    const nlohmann::json run = results()["cases"][0]["stacks"][stack]["runs"][0];
    EXPECT_EQ(run["operations"], 100);
    EXPECT_EQ(run["requests"]["bytes_written"], 75 * 512);
    EXPECT_EQ(run["requests"]["reads"], 25);
    EXPECT_GE(run["seconds"], 0.198);  // No request goes before its time.
    EXPECT_GE(run["host_bytes_written"], 75 * 4096);
  }
  expect_nothing_left();
}

}  // namespace
}  // namespace barefs::bench
