#include <gmock/gmock.h>

#include "cli/text/progress_line.h"
#include "cli/top/layout.h"

namespace barefs::cli {
namespace {

using namespace std::chrono_literals;

// Two seconds of a volume that was idle for ten.
TopView view_of_array(size_t boards, size_t buses, size_t chips) {
  Sample sample{.stack = "barefs",
                .label = "photos",
                .uptime_us = 10'000'000,
                .usable_bytes = 4 * kGiB,
                .used_bytes = kGiB,
                .host_bytes_written = 8'192'000,
                .page_bytes = 8192,
                .block_bytes = 2 * kMiB,
                .pages_programmed = 1000,
                .free_blocks = 70,
                .bad_blocks = 2,
                .least_erases = 1,
                .most_erases = 9,
                .mean_erases = 4.5,
                .boards = boards,
                .bus_busy_us = std::vector<uint64_t>(boards * buses),
                .chip_busy_us = std::vector<uint64_t>(boards * buses * chips)};
  sample.latencies.sync.add(1s);
  TopView view{"/mnt", sample, sample};
  Sample& latest = view.latest;
  latest.uptime_us += 2'000'000;
  latest.host_bytes_written += 8'192'000;
  latest.pages_programmed += 3000;
  latest.blocks_erased += 12;
  latest.bytes_moved += 16 * kMiB;
  for (int i = 0; i < 199; ++i) latest.latencies.sync.add(450us);
  latest.latencies.sync.add(10'450us);
  latest.bus_busy_us.back() = 500'000;
  latest.chip_busy_us.back() = 1'900'000;
  return view;
}

std::string top_text(const TopView& view, ScreenSize size = {}) {
  return plain_text(lay_out(view, size));
}

TEST(Top, ShowsTheRatesOfTheLastInterval) {
  EXPECT_EQ(top_text(view_of_array(1, 2, 2)),
            R"(barefs "photos" on /mnt                                               up 0:00:12

Host      MB/s  requests/s      mean        99%      Flash        MB/s     ops/s
read       0.0           0         -          -      read          0.0         0
write      4.1           0         -          -      program      12.3      1500
sync                   100    500 us   < 500 us      erase        12.6         6

Writes    amplification 3.00 now, 2.00 since the mount
Cleaner   moving 8.4 MB/s; 16 MiB moved since the mount; 70 blocks free
Wear      1 to 9 erases a block, mean 4.5; 2 bad blocks
Space     [#####...............]  25%  1 GiB of 4 GiB

Bus       busy                         chips busy
0         [....................]   0%    0%   0%
1         [#####...............]  25%    0%  95%
)");
}

TEST(Top, OneHotChipShowsInAnArrayOfAnySize) {
  EXPECT_THAT(top_text(view_of_array(1, 1, 1)), testing::EndsWith("25%   95%\n"));
  EXPECT_THAT(top_text(view_of_array(1, 8, 8)), testing::EndsWith("  0%  95%\n"));
  EXPECT_THAT(top_text(view_of_array(4, 8, 8)),
              testing::EndsWith("3     .......2  " + std::string(63, '.') + "9\n"));
  EXPECT_THAT(top_text(view_of_array(64, 1, 32)), testing::ContainsRegex("60-63 +...2 +\\.+9\n$"));
  EXPECT_THAT(top_text(view_of_array(1024, 8, 8)),
              testing::ContainsRegex("-1023 +\\.+2 +\\.+9\n$"));
  EXPECT_THAT(top_text(view_of_array(1, 64, 1)), testing::ContainsRegex("0 +\\.+2 +\\.+9\n$"));
}

TEST(Top, FitsEveryScreen) {
  for (const TopView& view :
       {view_of_array(1, 1, 1), view_of_array(3, 8, 8), view_of_array(65, 1, 32)}) {
    for (const size_t columns : {0U, 1U, 7U, 39U, 40U, 79U, 80U, 300U}) {
      for (const size_t rows : {0U, 1U, 12U, 13U, 14U, 24U, 100U}) {
        const Screen screen = lay_out(view, {columns, rows});
        EXPECT_LE(screen.size(), rows);
        for (const ScreenLine& line : screen) EXPECT_LE(plain_text({line}).size(), columns + 1);
      }
    }
  }
}

TEST(Top, TakesInBoardsThatCameBetweenTwoSamples) {
  TopView view = view_of_array(2, 1, 1);
  view.earlier = view_of_array(1, 1, 1).earlier;
  EXPECT_THAT(top_text(view), testing::EndsWith("1.0       [#####...............]  25%   95%\n"));
}

TEST(Top, SaysWhatIsWrongAndWhatItCannotKnow) {
  TopView view = view_of_array(1, 1, 1);
  view.latest.read_only_reason = "worn out";
  view.latest.bus_busy_us.clear();
  EXPECT_THAT(top_text(view), testing::HasSubstr("\nRead-only: worn out\n"));
  EXPECT_THAT(top_text(view), testing::HasSubstr("does not tell how busy"));
}

TEST(Top, ALabelNeitherSteersTheTerminalNorIsCutInsideACharacter) {
  TopView view = view_of_array(1, 1, 1);
  view.latest.label = "\033[2J\u00e9";
  EXPECT_EQ(top_text(view, {28, 1}), "barefs \"\\x1b[2J  up 0:00:12\n");
}

TEST(ProgressText, ShowsAShareOrACountAndTheTime) {
  EXPECT_EQ(progress_text({"erasing", 1, 4}, 7s), "erasing [#####...............] 25%, 7 s");
  EXPECT_EQ(progress_text({"erasing", 5, 4}, 7s), "erasing [####################] 100%, 7 s");
  EXPECT_EQ(progress_text({"nodes", 12, 0}, 1s), "nodes: 12, 1 s");
  EXPECT_EQ(progress_text({"mounting"}, 2s), "mounting, 2 s");
}

}  // namespace
}  // namespace barefs::cli
