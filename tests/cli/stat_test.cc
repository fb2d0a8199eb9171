#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include "cli/status/report_text.h"
#include "cli/top/sample.h"
#include "daemon/stat_report.h"

namespace barefs::cli {
namespace {

using namespace std::chrono_literals;

// Two buses of two chips, of which the second on the first bus is busy.
Json report_of_a_mount() {
  daemon::StatReport report{
      .stack = "barefs",
      .label = "a\033b",
      .pid = 12,
      .geometry = {.buses = 2, .chips = 2, .blocks_per_chip = 1},
      .used_bytes = 5,
      .host_bytes_read = 7,
      .latencies = RequestLatencies{},
      .bus_busy = {3us, 0us},
      .chip_busy = {0us, 0us, 8us, 0us},
      .details = {{"cleaner", "free_blocks", 4}, {"cleaner", "bytes_moved", 9}}};
  for (const Nanos taken : {10us, 490us, 2'000'000us}) report.latencies->sync.add(taken);
  return json_of(report);
}

TEST(StatReport, PrometheusTextQuotesItsLabelsAndMarksCounters) {
  const std::string text = stat_as_prometheus(report_of_a_mount(), "/a\"b\n");
  const std::string labels = R"({target="/a\"b\n",stack="barefs"})";
  EXPECT_THAT(text, testing::HasSubstr("gauge\nbarefs_capacity_used_bytes" + labels + " 5\n"));
  EXPECT_THAT(text, testing::HasSubstr("counter\nbarefs_host_read_bytes_total" + labels + " 7\n"));
}

TEST(StatReport, PrometheusTextHasAHistogramOfLatencyAndALineForEachChip) {
  const std::string text = stat_as_prometheus(report_of_a_mount(), "/mnt");
  for (const char* line : {R"(request="sync",le="1e-05"} 1)", R"(request="sync",le="0.0005"} 2)",
                           R"(request="sync",le="+Inf"} 3)", R"(request="sync"} 2.0005)",
                           R"(board="0",bus="0"} 3e-06)", R"(board="0",bus="0",chip="1"} 8e-06)"}) {
    EXPECT_THAT(text, testing::HasSubstr(std::string(line) + "\n"));
  }
}

TEST(StatReport, PrometheusTextHasTimesInSecondsAndRequestsByLabel) {
  Json report = report_of_a_mount();
  report["flash"]["bus_busy_us"] = 1;
  report["requests"]["lookup"] = 6;
  const std::string text = stat_as_prometheus(report, "/mnt");
  EXPECT_THAT(text, testing::HasSubstr("counter\nbarefs_load_chip_busy_seconds_total{"));
  EXPECT_THAT(text, testing::Not(testing::HasSubstr("barefs_flash_bus_busy")));
  EXPECT_THAT(text,
              testing::HasSubstr(
                  R"(barefs_requests_total{target="/mnt",stack="barefs",request="lookup"} 6)"));
}

TEST(StatReport, TextGivesMeanLatencyAndEscapesTheLabel) {
  const std::string text = stat_as_text(report_of_a_mount());
  EXPECT_THAT(text, testing::HasSubstr("latency   mean 667 ms a sync\n"));
  EXPECT_THAT(text, testing::HasSubstr(R"("a\x1bb")"));
}

TEST(StatReport, TextBreaksALongRowBetweenItsFigures) {
  Json report = report_of_a_mount();
  report["cleaner"]["the_name_of_a_figure_that_just_fits_but_for"] = 1234;
  EXPECT_THAT(stat_as_text(report),
              testing::HasSubstr("free blocks 4,\n          the name of a figure that just"));
}

TEST(StatReport, TopReadsWhatTheDaemonSends) {
  const Sample sample = Sample::of(report_of_a_mount());
  EXPECT_EQ(sample.host_bytes_read, 7U);
  EXPECT_EQ(sample.bytes_moved, 9U);
  EXPECT_EQ(sample.free_blocks, 4U);
  EXPECT_EQ(sample.latencies.sync.count(), 3U);
  EXPECT_EQ(sample.latencies.sync.total, 2'000'500us);
  EXPECT_THAT(sample.bus_busy_us, testing::ElementsAre(3, 0));
  EXPECT_THAT(sample.chip_busy_us, testing::ElementsAre(0, 8, 0, 0));
  EXPECT_TRUE(Sample::of(Json::object()).chip_busy_us.empty());
}

}  // namespace
}  // namespace barefs::cli
