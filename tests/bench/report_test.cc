#include "bench/report/report.h"

#include <gmock/gmock.h>

#include <nlohmann/json.hpp>
#include <set>

#include "base/temporary_directory.h"
#include "base/text_file.h"
#include "bench/host_files.h"
#include "bench/report/charts.h"
#include "bench/report/tables.h"
#include "tests/support/results.h"

namespace barefs::bench {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;

constexpr const char* kAwkwardLabel = "</script><b id=\"x\">&amp; '\x1b[2J\xff";

Run run_at(uint64_t operations_per_second) {
  const auto rate = static_cast<double>(operations_per_second);
  return {
      .measurement = {.operations = 2000,
                      .seconds = 2000 / rate,
                      .latency = {1e6 / rate, 900, 1000, 2000, 4000, 9000},
                      .timeline_step_seconds = 1,
                      .timeline = {rate, rate}},
      .usage = {.host_bytes_written = 1000 * kKiB, .pages_programmed = 375, .page_bytes = 8192}};
}

// Four stacks, with a last case that was cut short and has an awkward name.
Results sample_results() {
  Results results{.settings = {{"command", kAwkwardLabel}},
                  .stacks = {{.name = kBarefs},
                             {.name = kBarefsUncompressed},
                             {.name = kFtlWithSlcBuffer, .is_baseline = true},
                             {.name = kPlainFtl, .is_baseline = true}}};
  results.cases = {{{.suite = "ycsb", .name = "a"},
                    State::aged,
                    {{run_at(1190), run_at(1210)}, {run_at(1000)}, {run_at(800)}, {run_at(400)}}},
                   {{.suite = "fio", .name = kAwkwardLabel, .description = kAwkwardLabel},
                    State::fresh,
                    {{run_at(5)}, {}, {}, {}}}};
  return results;
}

TEST(ResultsJson, GivesEachRunItsSummaryAndTheRatios) {
  const auto json = nlohmann::json::parse(results_as_json(sample_results()));
  const auto& stacks = json.at("cases").at(0).at("stacks");
  EXPECT_EQ(stacks["barefs"]["runs"].size(), 2U);
  const auto& speed = stacks["barefs"]["summary"]["operations_per_s"];
  EXPECT_DOUBLE_EQ(speed["mean"], 1200);
  EXPECT_DOUBLE_EQ(speed["min"], 1190);
  EXPECT_DOUBLE_EQ(speed["max"], 1210);
  EXPECT_EQ(stacks["barefs"]["summary"]["write_amplification"]["mean"], 3);
  EXPECT_DOUBLE_EQ(stacks["ftl"]["first_stack_over_this"]["operations_per_s"]["value"], 3);
  EXPECT_TRUE(stacks["ftl"]["runs"][0]["mb_per_s"].is_null());
}

// barefs, the plain FTL at about this rate, and the bound, twice each.
Results results_with_bound(uint64_t ftl_rate) {
  Results results{.stacks = {{.name = kBarefs},
                             {.name = kPlainFtl, .is_baseline = true},
                             {.name = kIdeal, .is_bound = true}},
                  .cases = {{{.suite = "ycsb", .name = "published"},
                             State::aged,
                             {{run_at(1190), run_at(1210)},
                              {run_at(ftl_rate - 10), run_at(ftl_rate + 10)},
                              {run_at(1590), run_at(1610)}}}}};
  for (Run& run : results.cases[0].runs[2]) run.usage.has_flash = false;
  return results;
}

nlohmann::json first_case_as_json(const Results& results) {
  return nlohmann::json::parse(results_as_json(results)).at("cases").at(0);
}

// The part of the page that a reader sees, and its charts' data.
std::string report_body(const Results& results) {
  const std::string html = results_as_html(results);
  const size_t start = html.find("<body>");
  return html.substr(start, html.find("<script>") - start);
}

TEST(TheBound, IsShownAsAShareAndNeverAsARival) {
  Results results = results_with_bound(400);
  EXPECT_THAT(results_as_text(results),
              AllOf(HasSubstr("ideal (a bound)"), HasSubstr("75% of the bound")));
  EXPECT_THAT(report_body(results),
              AllOf(HasSubstr("the throughput of ftl"), HasSubstr("75% of the bound")));
  EXPECT_TRUE(first_case_as_json(results)["stacks"]["ideal"]["runs"][0]["blocks_erased"].is_null());

  results.stacks.erase(results.stacks.begin() + 1);
  results.cases[0].runs.erase(results.cases[0].runs.begin() + 1);
  EXPECT_THAT(report_body(results), Not(HasSubstr("the throughput of")));
}

TEST(Tiles, GiveNoRatioThatTheRunsDoNotShow) {
  EXPECT_THAT(report_body(results_with_bound(400)), HasSubstr("<b>3.00×</b>"));
  EXPECT_THAT(report_body(results_with_bound(1180)),
              AllOf(HasSubstr("<b>No difference</b>"), Not(HasSubstr("1.02×"))));
}

TEST(Traffic, IsComparedOnlyOverEqualNumbersOfOperations) {
  Results results = results_with_bound(400);
  const auto ratios = [&] {
    return first_case_as_json(results)["stacks"]["ftl"]["first_stack_over_this"];
  };
  EXPECT_TRUE(ratios().contains("flash_kib_per_operation"));
  EXPECT_THAT(report_body(results), HasSubstr("Flash traffic (lower"));

  results.cases[0].runs[1][1].measurement.operations = 700;
  EXPECT_EQ(first_case_as_json(results)["stacks"]["ftl"]["equal_operations"], false);
  EXPECT_TRUE(ratios().contains("flash_kib_per_operation")) << "release 1's scripts read this key";
  EXPECT_THAT(results_as_text(results), HasSubstr("unequal work: "));
  EXPECT_THAT(report_body(results),
              AllOf(HasSubstr("not compared with ftl"), Not(HasSubstr("Flash traffic (lower"))));
}

TEST(TheLoopDevice, IsChargedTheTimeBetweenTheKernelAndTheFtl) {
  Results results = results_with_bound(400);
  EXPECT_THAT(loop_table(results).rows, testing::IsEmpty());
  for (auto& run : results.cases[0].runs[1]) {
    run.usage.loop_reads = {1000, 280'000};
    run.usage.ftl_reads = {1000, 200'000};
    run.usage.loop_flushes = {1000, 2'650'000};
    run.usage.ftl_flushes = {1000, 2'500'000};
    run.measurement.seconds = 5;
  }
  EXPECT_THAT(loop_table(results).rows,
              ElementsAre(ElementsAre(HasSubstr("ftl"), "80.0", "150", "50.0")));
  EXPECT_THAT(report_body(results), HasSubstr("<td>80.0</td>"));

  for (auto& run : results.cases[0].runs[1]) run.usage.ftl_reads.count *= 4;
  EXPECT_EQ(loop_table(results).rows.at(0).at(1), "-") << "the kernel has split the reads";
}

TEST(AWarning, IsGivenInEveryForm) {
  Results results = results_with_bound(400);
  results.warnings = {"The reads <may> wait."};
  EXPECT_THAT(results_as_text(results), HasSubstr("warning: The reads <may> wait."));
  EXPECT_THAT(report_body(results), HasSubstr("The reads &lt;may&gt; wait."));
  EXPECT_EQ(nlohmann::json::parse(results_as_json(results))["warnings"][0], results.warnings[0]);
}

TEST(ARunThatErasesNothing, IsFlaggedInEveryForm) {
  Results results = results_with_bound(400);
  for (auto& runs : results.cases[0].runs) {
    for (auto& run : runs) {
      run.usage.block_bytes = 25 * run.usage.page_bytes;
      run.usage.blocks_erased = 15;
      run.usage.bytes_moved = kMiB;
    }
  }
  EXPECT_THAT(results_as_text(results), Not(HasSubstr("steady")));

  results.cases[0].runs[1][0].usage.blocks_erased = 0;
  EXPECT_THAT(results_as_text(results), HasSubstr("  ftl (not steady)"));
  EXPECT_THAT(report_body(results), HasSubstr("never reached steady cleaning on: ftl."));
  EXPECT_EQ(first_case_as_json(results)["stacks"]["ftl"]["runs"][0]["steady_cleaning"], false);
  EXPECT_EQ(first_case_as_json(results)["stacks"]["ftl"]["runs"][1]["steady_cleaning"], true);
}

TEST(Report, SaysWhoseExperimentItIsAndPrintsNoEndlessDecimals) {
  Results results = results_with_bound(333);
  results.targets = {{.measure = "a target", .value = 1.0 / 3, .limit = 2.8}};
  EXPECT_THAT(report_body(results), HasSubstr("DATE 2016"));
  for (const std::string& text : {report_body(results), results_as_text(results)}) {
    EXPECT_THAT(text, Not(testing::ContainsRegex("[0-9]\\.[0-9]{7}")));
  }
}

TEST(GainTable, ItsStepsMultiplyToTheWhole) {
  EXPECT_THAT(gain_table(sample_results()).rows.at(0),
              ElementsAre("ycsb a, 1 client, aged", "2.00x", "1.25x", "1.20x", "3.00x"));
}

TEST(TerminalTable, PassesOnNoEscapeSequence) {
  EXPECT_THAT(results_as_text(sample_results()), Not(HasSubstr("\x1b")));
}

// Runs after the page's own scripts, and leaves what it finds in the title.
constexpr const char* kInspection = R"(<script>
const canvases = [...document.querySelectorAll("canvas")];
const showsAStack = canvas => {
  const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
  return new Uint32Array(pixels.buffer).some(pixel => pixel === 0xffb27200 || pixel === 0xff003ca3);
};
document.title = `${canvases.filter(showsAStack).length} of ${canvases.length} drawn, ` +
    `${document.querySelectorAll("#x, [src], [href^=http]").length} foreign elements`;
</script>)";

// Notes the labels of the latency axis, and whether the first error bar is on its canvas.
constexpr const char* kChartInspection = R"(<script>
const [speedUp, , latency] = [...document.querySelectorAll("canvas")].map(Chart.getChart);
const bar = speedUp.getDatasetMeta(0).data[0];
const end = speedUp.scales.x.getPixelForValue(speedUp.data.datasets[0].errorBars[0][1]);
const ink = speedUp.ctx.getImageData(Math.floor(end) - 2, Math.floor(bar.y), 1, 1).data;
document.title = `${latency.scales.y.ticks.map(tick => tick.label)}; ` +
    `${end > bar.x + 3 && end <= speedUp.chartArea.right && ink[3] > 0 && ink[0] < 64}`;
</script>)";

ProcessOutcome open_in_chromium(const std::string& html, const char* inspection = kInspection) {
  const auto scratch = must(TemporaryDirectory::create_in(testing::TempDir()));
  const std::string page = scratch.path() + "/report.html";
  must(write_text_file(page, html + inspection));
  return must(
      capture_program({"chromium", "--headless", "--no-sandbox", "--disable-gpu",
                       "--disable-background-networking", "--disable-component-update",
                       "--host-resolver-rules=MAP * ~NOTFOUND", "--enable-logging=stderr",
                       "--user-data-dir=" + scratch.path(), "--dump-dom", "file://" + page}));
}

TEST(Report, DrawsItsChartsInChromiumWithoutAConsoleError) {
  const ProcessOutcome browser = open_in_chromium(results_as_html(sample_results()));
  ASSERT_EQ(browser.exit_code, 0) << browser.errors;
  EXPECT_THAT(browser.errors, Not(HasSubstr(":CONSOLE")));
  const std::string title = browser.output.substr(browser.output.find("<title>"), 100);
  EXPECT_THAT(title, StartsWith("<title>9 of 9 drawn, 0 foreign elements<"));
}

TEST(Report, DrawsErrorBarsAndLabelsLatencyInRoundTimes) {
  const ProcessOutcome browser =
      open_in_chromium(results_as_html(results_with_bound(400)), kChartInspection);
  EXPECT_THAT(browser.errors, Not(HasSubstr(":CONSOLE")));
  EXPECT_THAT(browser.output.substr(browser.output.find("<title>"), 100),
              StartsWith("<title>500 µs,1 ms,2 ms,5 ms,10 ms; true<"));
}

TEST(Report, DrawsAStudyWithAColourForEachColumn) {
  const Study study{.title = kAwkwardLabel,
                    .columns = {"a", "b", "c", "d", kAwkwardLabel},
                    .charted_columns = 5,
                    .rows = {{kAwkwardLabel, {1, 2, 3, 4, 5}}}};
  const auto chart = nlohmann::json::parse(study_chart(study).configuration);
  std::set<std::string> colours;
  for (const auto& series : chart["data"]["datasets"]) colours.insert(series["backgroundColor"]);
  EXPECT_EQ(colours.size(), 5U);

  const ProcessOutcome browser = open_in_chromium(results_as_html({.studies = {study}}));
  EXPECT_THAT(browser.output, HasSubstr("<title>1 of 1 drawn, 0 foreign elements<"));
}

TEST(Report, AConsoleErrorWouldBeSeen) {
  EXPECT_THAT(open_in_chromium("<script>missing()</script>").errors, HasSubstr(":CONSOLE"));
}

}  // namespace
}  // namespace barefs::bench
