// Sweeps: their points, their runs on both clocks, and results.csv.
#include <absl/strings/str_split.h>

#include "bench/analytic.h"
#include "bench/report/report.h"
#include "bench/runner/steady_state.h"
#include "bench/sweep/points.h"
#include "tests/bench/bench_command.h"

namespace barefs::bench {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::StartsWith;

TEST(SweepPoints, AreEveryCombinationWithTheFirstKeyFastest) {
  const auto points =
      must(sweep_points({.flash = {.settings = {"buses=2"}}}, {"Fill = 50%, 70", "chips=1,4,"}));
  std::vector<std::string> names(points.size());
  std::ranges::transform(points, names.begin(), [](const SweepPoint& one) {
    return text_of_coordinates(one.coordinates);
  });
  EXPECT_THAT(names, ElementsAre("fill=50, chips=1", "fill=70, chips=1", "fill=50, chips=4",
                                 "fill=70, chips=4"));
  EXPECT_EQ(points.back().conditions.fill_percent, 70U);
  EXPECT_THAT(points.back().conditions.flash.settings, ElementsAre("buses=2", "chips=4"));
}

TEST(SweepPoints, BadOnesAreNamed) {
  const auto complaint = [](const std::vector<std::string>& variations) {
    const auto points = sweep_points({}, variations);
    return points ? "none" : points.error().message;
  };
  EXPECT_THAT(complaint({"fill"}), HasSubstr("write it as KEY=A,B,C"));
  EXPECT_THAT(complaint({"fill=50,96"}), HasSubstr("\"96\" is not a whole number from 1 to 95"));
  EXPECT_THAT(complaint({"fill=50,50"}), HasSubstr("it lists 50 twice"));
  EXPECT_THAT(complaint({"fill=50", "fill=60"}), HasSubstr("already varied"));
  EXPECT_THAT(complaint({"fil=1"}), HasSubstr("it takes fill, spare, cleaning, clients"));
  EXPECT_THAT(complaint({"buses=many"}), HasSubstr("buses must be a whole number"));
}

TEST(Analytic, GreedyAmplificationSolvesItsEquation) {
  for (const double u : {0.01, 0.5, 0.9, 0.99}) {
    EXPECT_NEAR(greedy_write_amplification((u - 1) / std::log(u)) * (1 - u), 1, 1e-6);
  }
  EXPECT_TRUE(std::isnan(greedy_write_amplification(1)));
}

TEST(Rounds, EndOnceTheVolumeHasBeenGoneThroughAndTheTrafficHasSettled) {
  const auto run_with = [](const std::function<uint64_t(uint64_t round)>& pages_in) {
    Usage usage{.page_bytes = 1, .block_bytes = 1, .usable_bytes = 1000};
    uint64_t round = 0;
    const auto timed_part = [&] {
      usage.pages_programmed += pages_in(++round);
      ++usage.host_bytes_written;
      return Measurement{.operations = 1};
    };
    return must(measure_rounds({.until_steady = true}, Usage(), timed_part, [&] { return usage; }));
  };
  EXPECT_EQ(run_with([](uint64_t) { return 400U; }).rounds, 5U);
  const bench::Run rising =
      run_with([](uint64_t round) { return 400 * std::min<uint64_t>(round, 7); });
  EXPECT_EQ(rising.rounds, 8U);
  EXPECT_EQ(rising.usage.pages_programmed, 2800U);
  EXPECT_FALSE(run_with([](uint64_t round) { return 400 + round % 2 * 100; }).has_settled);
}

TEST(Csv, KeepsUsersTextAsText) {
  const Results results{.stacks = {{.name = kBarefs}},
                        .cases = {{.workload = {.suite = "run", .name = "=1+\"a\",b\n"},
                                   .runs = {{{.measurement = {.operations = 6, .seconds = 2}}}},
                                   .coordinates = {{"seed", "-1"}, {"name", " @x"}}}}};
  const std::vector<std::string> lines = absl::StrSplit(results_as_csv(results), '\n');
  EXPECT_THAT(
      lines,
      ElementsAre(
          StartsWith("stack,suite,workload,variant,state,clients,seed,name,repeat,operations,"),
          StartsWith(R"(barefs,run,"'=1+""a"",b\x0a",,fresh,1,-1,' @x,1,6,2,)"), ""));
}

TEST(Csv, HoldsTheFiguresOfStudiesWhereThereAreNoRuns) {
  const Study study{.title = "Scan", .columns = {"MB/s"}, .rows = {{"2 boards", {1.5}}}};
  EXPECT_EQ(results_as_csv({.studies = {study}}),
            "table,row,column,value\nScan,2 boards,MB/s,1.5\n");
}

TEST_F(BenchCommand, OnTheVirtualClockTheFtlFollowsTheAnalyticCurve) {
  ASSERT_TRUE(exits_with(0, bench({"overwrite", "--virtual", "--workloads=uniform", "--repeats=1",
                                   "--stacks=barefs,ftl", "--vary=fill=50,80", "--size", "512M"})));
  const nlohmann::json json = results();
  EXPECT_THAT(json["varied"], ElementsAre("fill"));
  const auto run_of = [&](size_t point, const char* stack) {
    return json["cases"][point]["stacks"][stack]["runs"][0];
  };
  for (const size_t point : {0U, 1U}) {
    const nlohmann::json ftl = run_of(point, "ftl");
    EXPECT_NEAR(ftl["write_amplification"].get<double>() /
                    ftl["analytic_write_amplification"].get<double>(),
                1, 0.15);
    EXPECT_EQ(ftl["host_bytes_written"], run_of(point, "barefs")["host_bytes_written"]);
  }
  EXPECT_GT(run_of(1, "barefs")["write_amplification"], run_of(0, "barefs")["write_amplification"]);
  EXPECT_THAT(must(read_text_file(scratch("out/results.csv"))),
              HasSubstr("\nftl,overwrite,uniform,,aged,8,80,1,"));
}

TEST_F(BenchCommand, OnTheVirtualClockATraceKeepsItsPaceAndItsSeed) {
  must(write_text_file(scratch("a.trace"), "0.0 0 0 4000 0\n0.0 0 9 1 1\n3600000.0 0 7 1 0\n"));
  const auto replay = [this] {
    EXPECT_TRUE(exits_with(0, bench({"replay", "--virtual", "--trace", scratch("a.trace"),
                                     "--speed=2", "--states=fresh", "--repeats=1"})));
    return results()["cases"][0]["stacks"];
  };
  const nlohmann::json stacks = replay();
  EXPECT_EQ(stacks.size(), 3U);
  for (const nlohmann::json& stack : stacks) {
    EXPECT_EQ(stack["runs"][0]["operations"], 3);
    EXPECT_NEAR(stack["runs"][0]["seconds"].get<double>(), 1800, 0.1);
  }
  EXPECT_EQ(replay(), stacks);
}

TEST_F(BenchCommand, TheFillAndTheOptionsOfMkfsReachTheVolume) {
  ASSERT_TRUE(exits_with(
      0, bench({"run", "--stacks=barefs", "--repeats=1", "--vary=fill=5,10",
                "--mkfs-option=--label=lab", "--", "sh", "-c",
                R"(df --output=pcent . | tail -n 1 && "$0" label .)", barefs_program()})));
  EXPECT_THAT(must(read_text_file(scratch("out/output/aged-fill=5-barefs-1.stdout"))),
              testing::MatchesRegex(" *[56]%\nlab\n"));
  EXPECT_THAT(must(read_text_file(scratch("out/output/aged-fill=10-barefs-1.stdout"))),
              testing::MatchesRegex(" *1[01]%\nlab\n"));
  EXPECT_EQ(results()["cases"][1]["point"]["fill"], "10");
  EXPECT_EQ(results()["clean_fscks"], 2);
  expect_nothing_left();
}

TEST_F(BenchCommand, ABadPointIsNamedBeforeAnyRun) {
  const std::vector<std::pair<Arguments, const char*>> cases{
      {{"fio", "--stacks=barefs", "--vary=fill=80,1"}, "fill=1: the data"},
      {{"files", "--vary=clients=1,2"}, "has its own number of clients"},
      {{"files", "--fill=50", "--states=fresh"}, "add aged to --states"},
      {{"files", "--mkfs-option=--size=1G"}, "every stack must have the same flash"},
      {{"overwrite", "--vary=page_bytes=8K,3000"}, "page_bytes=3000: a page of"},
      {{"overwrite", "--virtual", "--stacks=ideal"}, "needs real mounts"}};
  for (const auto& [words, complaint] : cases) {
    const ProcessOutcome outcome = bench(words);
    EXPECT_TRUE(exits_with(1, outcome));
    EXPECT_THAT(outcome.errors, HasSubstr(complaint));
  }
  EXPECT_FALSE(path_exists(scratch("out/results.json")));
  expect_nothing_left();
}

}  // namespace
}  // namespace barefs::bench
