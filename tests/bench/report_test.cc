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

using testing::ElementsAre;
using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;

constexpr const char* kAwkwardLabel = "</script><b id=\"x\">&amp; '\x1b[2J\xff";

Run run_at(uint64_t operations_per_second) {
  const auto rate = static_cast<double>(operations_per_second);
  return {
      .measurement = {.operations = 2 * operations_per_second,
                      .seconds = 2,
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
  EXPECT_EQ(stacks["barefs"]["summary"]["operations_per_s"],
            nlohmann::json::parse(R"({"mean": 1200, "min": 1190, "max": 1210})"));
  EXPECT_EQ(stacks["barefs"]["summary"]["write_amplification"]["mean"], 3);
  EXPECT_EQ(stacks["ftl"]["first_stack_over_this"]["operations_per_s"]["value"], 3);
  EXPECT_TRUE(stacks["ftl"]["runs"][0]["mb_per_s"].is_null());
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

ProcessOutcome open_in_chromium(const std::string& html) {
  const auto scratch = must(TemporaryDirectory::create_in(testing::TempDir()));
  const std::string page = scratch.path() + "/report.html";
  must(write_text_file(page, html + kInspection));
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
