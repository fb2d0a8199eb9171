#include <absl/strings/str_replace.h>
#include <fmt/format.h>

#include <algorithm>

#include "bench/metrics.h"
#include "bench/report/assets.h"
#include "bench/report/charts.h"
#include "bench/report/report.h"
#include "bench/report/tables.h"

namespace barefs::bench {
namespace {

constexpr std::string_view kPage = R"(<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>barefs benchmark report</title>
<style>{style}</style>
</head>
<body>
<h1>barefs benchmark report</h1>
{body}
<script>{library}</script>
<script>
for (const canvas of document.querySelectorAll("canvas")) {{
  new Chart(canvas, JSON.parse(canvas.dataset.chart));
}}
</script>
</body>
</html>
)";

std::string html_escaped(const std::string& text) {
  return absl::StrReplaceAll(
      text, {{"&", "&amp;"}, {"<", "&lt;"}, {">", "&gt;"}, {"\"", "&quot;"}, {"'", "&#39;"}});
}

// An element around plain text.
std::string element(std::string_view tag, const std::string& text,
                    std::string_view attributes = "") {
  return fmt::format("<{0}{1}>{2}</{0}>\n", tag, attributes, html_escaped(text));
}

std::string note_html(const std::string& text) { return element("p", text, R"( class="note")"); }

std::string table_html(const Table& table) {
  const std::string whole_row = fmt::format(R"( colspan="{}")", table.header.size());
  std::string html = R"(<div class="table"><table><tr>)";
  for (const std::string& cell : table.header) html += element("th", cell);
  for (const Table::Row& row : table.rows) {
    html += "</tr><tr>";
    for (const std::string& cell : row)
      html += element("td", cell, row.size() == 1 ? whole_row : "");
  }
  return html + "</tr></table></div>\n";
}

// A heading, a note and a table, or nothing if the table is empty.
std::string table_section(std::string_view tag, const std::string& heading, const std::string& note,
                          const Table& table) {
  return table.rows.empty() ? "" : element(tag, heading) + note_html(note) + table_html(table);
}

std::string chart_html(const Chart& chart) {
  return fmt::format(
      R"(<figure>{}<div style="height: {}px"><canvas role="img" aria-label="{}" data-chart="{}">)"
      "</canvas></div></figure>\n",
      element("figcaption", chart.caption), chart.height_px, html_escaped(chart.caption),
      html_escaped(chart.configuration));
}

std::string legend_html(const Results& results, bool with_descriptions) {
  std::string html = R"(<ul class="legend">)";
  for (size_t i = 0; i < results.stacks.size(); ++i) {
    const Stack& stack = results.stacks[i];
    html += fmt::format(R"(<li><i style="background: {}"></i>{}{}</li>)", colour_of(results, i),
                        element("b", stack.name),
                        with_descriptions ? element("span", stack.description) : "");
  }
  return html + "</ul>\n";
}

// The first workload's speed-ups, aged if it was run so.
std::string tiles_html(const Results& results) {
  const bool any_aged = std::ranges::count(results.cases, State::aged, &CaseResults::state) > 0;
  std::string html = R"(<div class="tiles">)";
  for (const CaseResults& one : results.cases) {
    if (one.workload.name != results.cases.front().workload.name) break;
    if (any_aged && one.state != State::aged) continue;
    for (const size_t rival : rivals_of_first(results)) {
      const auto ratio = ratio_of(throughput_of(one.workload), one, 0, rival);
      if (!ratio) continue;
      html += fmt::format("<div><b>{:.2f}×</b>the throughput of {}{}</div>", ratio->value,
                          html_escaped(results.stacks[rival].name), element("span", one.title()));
    }
  }
  return html + "</div>\n";
}

std::string overview_html(const Results& results) {
  const Table table = throughput_table(results);
  if (table.rows.empty()) return "";
  const bool compares = results.stacks.size() > 1;
  return tiles_html(results) + element("h2", "Throughput") + legend_html(results, true) +
         (compares ? chart_html(speedup_chart(results)) : "") + table_html(table) +
         note_html(
             "Figures are means over the repeats. Beside a ratio is its 95% confidence interval, "
             "given two repeats or more; where that includes 1, the runs do not show a "
             "difference.");
}

std::string explanation_html(const Results& results) {
  const std::string parts =
      table_section("h3", "One mechanism at a time",
                    "Each column compares two stacks that differ in one thing, and the columns "
                    "multiply to the last. Without an FTL there is one mapping, one log and one "
                    "cleaner where the baseline has two of each, and no loop device.",
                    gain_table(results)) +
      table_section("h3", "What reaches the flash",
                    "KiB handed to the daemon × write amplification = KiB programmed. The FTL is "
                    "handed whole blocks and the kernel file system's journal, and barefs the "
                    "application's own bytes, so only the products compare across stacks.",
                    traffic_table(results)) +
      table_section(
          "h3", "The loop device's handicap",
          "Both stacks pass through FUSE, and the baseline through a loop device as well, "
          "which a real SSD would not need. With the flash's timing off, only software is "
          "left. The handicap is the whole difference, the kernel file system included.",
          overhead_table(results));
  return parts.empty() ? "" : element("h2", "Where the difference comes from") + parts;
}

std::string cases_html(const Results& results) {
  std::string html;
  for (const CaseResults& one : results.cases) {
    if (!one.has_runs() || !one.workload.timed_flash) continue;
    html += element("h3", one.title()) + note_html(one.workload.description) +
            legend_html(results, false) + R"(<div class="charts">)";
    for (const Chart& chart : case_charts(results, one)) html += chart_html(chart);
    html += fmt::format("</div><details{}><summary>All figures</summary>{}</details>\n",
                        &one == &results.cases.front() ? " open" : "",
                        table_html(case_table(results, one)));
  }
  return html.empty() ? "" : element("h2", "Each workload") + html;
}

std::string studies_html(const Results& results) {
  std::string html;
  for (const Study& study : results.studies) {
    html += element("h2", study.title) + note_html(study.note) + chart_html(study_chart(study)) +
            table_html(study_table(study));
  }
  return html;
}

std::string settings_html(const Results& results) {
  std::string html = element("h2", "Settings") + "<dl>";
  for (const auto& [name, value] : results.settings)
    html += element("dt", name) + element("dd", value);
  return html + "</dl>\n";
}

}  // namespace

std::string results_as_html(const Results& results) {
  std::string body =
      note_html(!results.studies.empty()
                    ? "barefs on arrays of emulated boards, in virtual time."
                    : "The same work on the same flash, with and without a flash translation layer "
                      "(FTL). The "
                      "flash is emulated; the file systems and the applications are real.");
  if (results.status != "complete") {
    body += element("p",
                    fmt::format("These results are partial: {}.",
                                results.error.empty() ? "the run had not ended" : results.error),
                    R"( class="alert")");
  }
  body += table_section("h2", "Targets", "Each ratio is taken within this one run.",
                        target_table(results));
  body += overview_html(results) + explanation_html(results) + cases_html(results) +
          studies_html(results) + settings_html(results);
  return fmt::format(kPage, fmt::arg("style", report_style()), fmt::arg("body", body),
                     fmt::arg("library", chart_library()));
}

}  // namespace barefs::bench
