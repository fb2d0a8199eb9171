#include <gmock/gmock.h>

#include "base/random.h"
#include "bench/metrics.h"
#include "bench/progress.h"
#include "bench/steady_cleaning.h"

namespace barefs::bench {
namespace {

using namespace std::chrono_literals;

// Runs whose noise is close to normal, with a deviation of 5%.
Spread noisy_runs(double mean, size_t repeats, Random& random) {
  std::vector<double> values(repeats, 0.7 * mean);
  for (double& value : values) {
    for (int i = 0; i < 12; ++i) value += 0.05 * mean * random.fraction();
  }
  return spread_of(values).value_or(Spread{});
}

// How often the interval of the ratio between two stacks includes 1.
double share_that_shows_no_difference(double true_ratio, size_t repeats) {
  constexpr int kExperiments = 4000;
  Random random(repeats);
  double share = 0;
  for (int i = 0; i < kExperiments; ++i) {
    const Spread first = noisy_runs(1000 * true_ratio, repeats, random);
    const Ratio ratio = ratio_of(first, noisy_runs(1000, repeats, random)).value_or(Ratio{});
    if (ratio.interval && ratio.interval->low <= 1 && 1 <= ratio.interval->high) {
      share += 1.0 / kExperiments;
    }
  }
  return share;
}

TEST(Ratio, AStackAgainstItselfIsOneWithinTheInterval95TimesIn100) {
  for (const size_t repeats : {2U, 3U, 10U}) {
    EXPECT_NEAR(share_that_shows_no_difference(1, repeats), 0.95, 0.015) << repeats;
  }
}

TEST(Ratio, ARealDifferenceShows) { EXPECT_LT(share_that_shows_no_difference(1.3, 3), 0.02); }

TEST(Ratio, OneRunClaimsNoInterval) {
  const Ratio ratio = ratio_of({.mean = 6, .count = 1}, {.mean = 2, .count = 1}).value_or(Ratio{});
  EXPECT_EQ(format_ratio(ratio), "3.00x");
  EXPECT_FALSE(ratio_of({.mean = 6, .count = 1}, {.mean = 0, .count = 1}));
}

TEST(Ratio, IsCalledNoDifferenceWhereItsIntervalIncludesOne) {
  EXPECT_EQ(format_ratio({1.03, {{0.90, 1.17}}}), "no difference (0.90 to 1.17)");
  EXPECT_EQ(format_ratio({1.13, {{1.01, 1.27}}}), "1.13x (1.01 to 1.27)");
  EXPECT_EQ(format_ratio({0.5, {{0.4, 0.6}}}), "0.50x (0.40 to 0.60)");
}

TEST(SteadyCleaning, TakesACleanerThatKeepsUp) {
  const auto verdict = [](Usage usage) {
    usage.page_bytes = 1;
    usage.block_bytes = 10;
    return reached_steady_cleaning({.usage = usage});
  };
  EXPECT_EQ(verdict({.pages_programmed = 1000, .blocks_erased = 85, .bytes_moved = 1}), true);
  EXPECT_EQ(verdict({.pages_programmed = 1000, .blocks_erased = 75, .bytes_moved = 1}), false);
  EXPECT_EQ(verdict({.pages_programmed = 1000, .blocks_erased = 100}), false);
  EXPECT_EQ(verdict({.pages_programmed = 1000,
                     .blocks_erased = 100,
                     .bytes_moved = 1,
                     .free_blocks_gained = -25}),
            false);
  EXPECT_EQ(verdict({.pages_read = 1000, .pages_programmed = 2}), std::nullopt);
  EXPECT_EQ(verdict({.pages_programmed = 1000, .has_flash = false}), std::nullopt);
}

TEST(Figures, HaveThreeDigitsOrAllBeforeThePoint) {
  EXPECT_EQ(format_figure(0.012345), "0.0123");
  EXPECT_EQ(format_figure(4.567), "4.57");
  EXPECT_EQ(format_figure(123.4), "123");
  EXPECT_EQ(format_figure(1234567.8), "1,234,568");
}

TEST(Recorder, PercentilesOfMergedClientsAreRightToOnePercent) {
  Recorder odd;
  Recorder even;
  for (int i = 1; i <= 10'000; ++i) (i % 2 == 0 ? even : odd).add_latency(i * 1us);
  odd.merge(even);
  const Latency latency = odd.summary(10'000, 1s).latency;
  EXPECT_DOUBLE_EQ(latency.mean_us, 5000.5);
  EXPECT_NEAR(latency.p50_us, 5000, 50);
  EXPECT_NEAR(latency.p99_us, 9900, 99);
  EXPECT_DOUBLE_EQ(latency.max_us, 10'000);
}

TEST(Recorder, TheTimelineIsBoundedAndShowsAStall) {
  Recorder recorder;
  for (Nanos when = 0s; when < 100s; when += 10ms) {
    if (when < 50s || when >= 51s) recorder.add_completions(when);
  }
  std::vector<double> expected(Recorder::kMaxTimelineSteps, 100);
  expected[50] = 0;
  EXPECT_EQ(recorder.summary(9900, 100s + 50ms).timeline, expected);
}

TEST(TimeLeft, LearnsFromStepsOfTheSameKind) {
  const std::vector<Step> steps{{.kind = "a", .guessed_seconds = 10},
                                {.kind = "a", .guessed_seconds = 10},
                                {.kind = "b", .guessed_seconds = 4}};
  EXPECT_DOUBLE_EQ(seconds_left(steps, {}), 24);
  EXPECT_DOUBLE_EQ(seconds_left(steps, {50}), 50 + 8);
  EXPECT_DOUBLE_EQ(seconds_left(steps, {50, 50, 1}), 0);
}

}  // namespace
}  // namespace barefs::bench
