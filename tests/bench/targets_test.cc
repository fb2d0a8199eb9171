#include <gmock/gmock.h>

#include "bench/targets/cleaning.h"
#include "bench/targets/comparisons.h"
#include "bench/targets/full_board.h"
#include "bench/targets/rocksdb.h"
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

TEST(Targets, EachIsJudgedAgainstTheRightBaseline) {
  const Results results{
      .stacks = {{.name = kBarefs}, {.name = kFtlWithSlcBuffer}, {.name = kPlainFtl}},
      .cases = {{{.suite = "ycsb", .name = "published"},
                 State::aged,
                 {one_run(1000, 100, 10), one_run(1000, 150, 40, 1.25), one_run(1000, 400, 20, 4)}},
                {{.suite = "fio", .name = "x"},
                 State::aged,
                 {one_run(90, 1, 1), one_run(50, 1, 1), one_run(100, 1, 1)}}}};
  std::vector<std::tuple<std::string, double, bool>> verdicts;
  for (const TargetRow& row : targets_against_baselines(results)) {
    verdicts.emplace_back(row.measure.substr(row.measure.find(": ") + 2), row.value.value_or(0),
                          row.is_met());
  }
  EXPECT_THAT(verdicts, ElementsAre(FieldsAre("throughput against ftl", 4, true),
                                    FieldsAre("throughput against ftl-slc", 1.25, false),
                                    FieldsAre("99th percentile against ftl", 0.25, true),
                                    FieldsAre("erases against ftl", 0.5, true),
                                    FieldsAre("throughput against ftl", 0.9, false)));
}

TEST(Targets, WithoutAnSlcBufferThePlainFtlIsTheOnlyBaseline) {
  const Results results{.stacks = {{.name = kBarefs}, {.name = kPlainFtl}},
                        .cases = {{{.suite = "ycsb", .name = "published"},
                                   State::aged,
                                   {one_run(1000, 100, 10), one_run(250, 400, 5)}}}};
  const std::vector<TargetRow> rows = targets_against_baselines(results);
  ASSERT_EQ(rows.size(), 3U);
  EXPECT_EQ(rows[0].value, 4);
  EXPECT_EQ(rows[2].value, std::nullopt);  // Erases, over 1,000 operations and over 250.
  EXPECT_THAT(rows[2].detail, testing::HasSubstr("different numbers of operations"));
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
