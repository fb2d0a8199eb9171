#include <gmock/gmock.h>

#include "bench/targets/cleaning.h"
#include "bench/targets/comparisons.h"
#include "bench/targets/full_board.h"
#include "bench/targets/rocksdb.h"
#include "bench/targets/setups.h"
#include "tests/support/results.h"

namespace barefs::bench {
namespace {

using testing::ElementsAre;
using testing::FieldsAre;

Result<> carry_on(double /*fraction*/) { return {}; }

emu::Profile small_minflash() {
  return must(emu::make_profile(
      {.size = "256M", .settings = {"buses=2", "chips=2", "pages_per_block=32"}}));
}

std::vector<Run> one_run(uint64_t operations, double p99_us, uint64_t erases, double seconds = 1) {
  return {
      {.measurement = {.operations = operations, .seconds = seconds, .latency = {.p99_us = p99_us}},
       .usage = {.blocks_erased = erases}}};
}

using Verdict = std::tuple<std::string, double, bool>;

std::vector<Verdict> verdicts_of(const TargetRows& rows) {
  std::vector<Verdict> verdicts;
  for (const TargetRow& row : rows) {
    verdicts.emplace_back(row.measure.substr(row.measure.find(": ") + 2), row.value.value_or(0),
                          row.is_met());
  }
  return verdicts;
}

CaseResults case_in(const char* setup, const char* workload, std::vector<std::vector<Run>> runs) {
  return {{.name = workload}, State::aged, std::move(runs), {{"setup", setup}}};
}

Results with_every_stack(std::vector<CaseResults> cases) {
  return {.stacks = {{.name = kBarefs},
                     {.name = kFtlWithSlcBuffer},
                     {.name = kPlainFtl},
                     {.name = kIdeal}},
          .cases = std::move(cases)};
}

TEST(Targets, EachIsJudgedAgainstTheRightRival) {
  const Results results = with_every_stack(
      {case_in("a", "published",
               {one_run(1000, 100, 10), one_run(1000, 150, 40, 1.25), one_run(1000, 400, 20, 4),
                one_run(1000, 80, 0, 0.5)}),
       case_in("b", "published", {one_run(1000, 1, 5), {}, {}, {}}),
       case_in("c", "x", {one_run(90, 1, 1), one_run(50, 1, 1), one_run(100, 1, 1), {}}),
       case_in("c", "unpack", {one_run(80, 1, 1), one_run(900, 1, 1), {}, one_run(100, 1, 1)})});
  EXPECT_THAT(verdicts_of(judge_published(results, "a", true)),
              ElementsAre(FieldsAre("throughput against ftl", 4, true),
                          FieldsAre("throughput against ftl-slc", 1.25, false),
                          FieldsAre("throughput against ideal", 0.5, false),
                          FieldsAre("99th percentile against ftl", 0.25, true),
                          FieldsAre("99th percentile against ideal", 1.25, true),
                          FieldsAre("erases against ftl", 0.5, true)));
  EXPECT_THAT(verdicts_of(judge_without_doublewrite(results, "b", "a")),
              ElementsAre(FieldsAre("erases against ftl in a", 0.25, true)));
  EXPECT_THAT(verdicts_of(judge_stock_workloads(results, "c")),
              ElementsAre(FieldsAre("throughput against ftl", 0.9, false),
                          FieldsAre("throughput against ideal", 0.8, true)));
}

TEST(Targets, WithoutAnSlcBufferThePlainFtlIsTheOnlyBaseline) {
  const Results results = with_every_stack(
      {case_in("a", "published", {one_run(1000, 100, 10), {}, one_run(250, 400, 5), {}})});
  const std::vector<TargetRow> rows = judge_published(results, "a", false);
  ASSERT_EQ(rows.size(), 3U);
  EXPECT_EQ(rows[0].value, 4);
  EXPECT_EQ(rows[2].value, std::nullopt);  // Erases, over 1,000 operations and over 250.
  EXPECT_THAT(rows[2].detail, testing::HasSubstr("different numbers of operations"));
}

TEST(Targets, ASyncIsJudgedInFastPrograms) {
  const Results results =
      with_every_stack({case_in("a", "sync-write", {one_run(1000, 1, 1), {}, {}, {}})});
  const RawFigures raw{.lone = {.program = std::chrono::microseconds(500)}, .has_slc_mode = true};
  EXPECT_THAT(verdicts_of(judge_against_flash(results, "a", raw, 90)),
              ElementsAre(FieldsAre("against one fast program", 2, false)));
}

TEST(Targets, TheUsersFlashOverridesEachSetupsOwn) {
  const auto flashes = [](emu::ProfileChoice flash) {
    const TargetPlan plan{.parts = {"flash"}, .experiment = {.flash = std::move(flash)}};
    std::vector<std::string> found;
    for (const TargetSetup& setup : must(target_setups(plan))) {
      const emu::ProfileChoice& chosen = setup.experiment.flash;
      found.push_back(chosen.profile.value_or("") + " " + chosen.size.value_or(""));
    }
    return found;
  };
  EXPECT_THAT(flashes({}),
              ElementsAre(" 8G", "minflash-mlc 4G", "minflash-mlc 4G", "minflash-mlc 4G"));
  EXPECT_THAT(flashes({.profile = "minflash-mlc", .size = "1G"}), ElementsAre("minflash-mlc 1G"));
}

TEST(Targets, DbBenchsRatesAreFoundAmongItsOtherLines) {
  EXPECT_THAT(db_bench_rates("Keys:       16 bytes each (+ 0 bytes user-defined timestamp)\n"
                             "fillsync     :     601.1 micros/op 1663 ops/sec 2.1 seconds\n"
                             "DB path: [/db]\n"
                             "readrandom   :       8.146 micros/op 122726 ops/sec 0.4 seconds\n"),
              ElementsAre(FieldsAre("fillsync", 1663), FieldsAre("readrandom", 122726)));
}

TEST(Targets, CleaningIsMeasuredInTheSteadyState) {
  const std::vector<TargetRow> rows = must(measure_cleaning(small_minflash(), carry_on));
  ASSERT_EQ(rows.size(), 3U);
  EXPECT_LT(rows[2].value, rows[0].value);  // Skew outweighs the fuller volume.
  EXPECT_GT(rows[0].value, 2.0);            // No cleaner does better when three quarters are live.
  EXPECT_GT(rows[1].value, 0.4);            // A sync takes a program.
}

TEST(Targets, ABoardCanBeFilledAndReadBackWithoutKeepingItsData) {
  const auto rows = must(measure_full_board(small_minflash(), {512 * kMiB, 300}, carry_on));
  ASSERT_EQ(rows.size(), 8U);
  for (const TargetRow& row : rows) {
    // A sanitizer's heap does not show in mallinfo.
    if (row.unit != " MiB") {
      EXPECT_GT(row.value, 0) << row.measure;
    }
  }
}

}  // namespace
}  // namespace barefs::bench
