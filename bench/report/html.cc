#include <absl/strings/str_replace.h>
#include <fmt/format.h>

#include <algorithm>

#include "base/printable.h"
#include "bench/metrics.h"
#include "bench/report/assets.h"
#include "bench/report/caveats.h"
#include "bench/report/charts.h"
#include "bench/report/curves.h"
#include "bench/report/report.h"
#include "bench/report/tables.h"
#include "bench/steady_cleaning.h"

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
<script>{script}</script>
</body>
</html>
)";

std::string html_escaped(const std::string& text) {
  return absl::StrReplaceAll(
      printable_lines(text),
      {{"&", "&amp;"}, {"<", "&lt;"}, {">", "&gt;"}, {"\"", "&quot;"}, {"'", "&#39;"}});
}

// An element around plain text.
std::string element(std::string_view tag, const std::string& text,
                    std::string_view attributes = "") {
  return fmt::format("<{0}{1}>{2}</{0}>\n", tag, attributes, html_escaped(text));
}

std::string note_html(const std::string& text) { return element("p", text, R"( class="note")"); }

std::string caveat_html(const std::string& text) {
  return element("p", text, R"( class="caveat")");
}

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
                        element("b", with_descriptions ? stack.name : stack_heading(stack)),
                        with_descriptions ? element("span", stack.description) : "");
  }
  return html + "</ul>\n";
}

std::string tile_html(const Results& results, const CaseResults& one, size_t rival,
                      const Ratio& ratio) {
  const std::string figure =
      ratio.shows_no_difference() ? "No difference" : fmt::format("{:.2f}×", ratio.value);
  std::string spread = ratio.interval ? fmt::format("95% interval: {:.2f} to {:.2f}",
                                                    ratio.interval->low, ratio.interval->high)
                                      : "One run, so no interval";
  if (missed_steady_cleaning(one.runs[0]) || missed_steady_cleaning(one.runs[rival])) {
    spread += "; cleaning was not steady";
  }
  return fmt::format("<div>{}{} {}{}{}</div>", element("b", figure),
                     ratio.shows_no_difference() ? "in throughput from" : "the throughput of",
                     html_escaped(results.stacks[rival].name), element("span", one.title()),
                     element("span", spread));
}

// The first workload's speed-ups, aged if it was run so.
std::string tiles_html(const Results& results) {
  const bool any_aged = std::ranges::count(results.cases, State::aged, &CaseResults::state) > 0;
  const WorkloadLabel& first = results.cases.front().workload;
  std::string html = R"(<div class="tiles">)";
  for (const CaseResults& one : results.cases) {
    if (one.workload.name != first.name) break;
    if (any_aged && one.state != State::aged) continue;
    for (const size_t rival : rivals_of_first(results)) {
      const auto ratio = ratio_of(throughput_of(one.workload), one, 0, rival);
      if (ratio) html += tile_html(results, one, rival, *ratio);
    }
  }
  return html + "</div>\n" + (first.variant.empty() ? "" : caveat_html(first.description));
}

std::string published_experiment_html(const Results& results) {
  const auto is_published = [](const CaseResults& one) {
    return one.has_runs() && one.workload.suite == "ycsb" && one.workload.name == "published";
  };
  if (std::ranges::none_of(results.cases, is_published)) return "";
  return element("h2", "The published experiment") +
         element("p",
                 "The workload “published” follows Liu, Jun, Lee, Hicks and Arvind, “minFlash: A "
                 "Minimalistic Clustered Flash Array”, DATE 2016. On their flash board they ran "
                 "YCSB on MySQL with InnoDB at its defaults: 200,000 updates of 750,000 records. "
                 "Their file system, REDO, had twice the throughput and half the latency of ext4 "
                 "on a page FTL in the host.") +
         element("p",
                 "The paper gives no number of clients and does not say how full the flash was, so "
                 "those are our choices. barefs and this FTL are not the authors' programs, and "
                 "the flash is emulated: the profile minflash-mlc models their board as it was "
                 "built, and minflash adds an SLC mode that it does not have.");
}

std::string overview_html(const Results& results) {
  const Table table = throughput_table(results);
  if (table.rows.empty()) return "";
  const bool compares = !rivals_of_first(results).empty();
  return (results.varied.empty() ? tiles_html(results) : "") + element("h2", "Throughput") +
         legend_html(results, true) + (compares ? chart_html(speedup_chart(results)) : "") +
         table_html(table) +
         note_html(
             "Figures are means over the repeats. Beside a ratio is its 95% confidence interval, "
             "given two repeats or more; where that includes 1, the runs show no "
             "difference.") +
         table_section("h3", "The baseline's handicap", kLoopTableNote, loop_table(results));
}

std::string curves_html(const Results& results) {
  const std::vector<Curve> curves = curves_of(results);
  if (curves.empty()) return "";
  std::string html = element("h2", "The sweep") + legend_html(results, true) +
                     note_html("Error bars run from the least of the repeats to the most.");
  if (!results.is_virtual) {
    html += note_html(
        "The FTL is handed its file system's journal too, so write amplifications have different "
        "bases. The KiB programmed per operation compare across stacks.");
  }
  if (any_work_is_unequal(results)) {
    html += caveat_html(
        fmt::format("The stacks' flash traffic does not compare, since {}", kUnequalWorkReason));
  }
  if (any_run_is_unsteady(results)) {
    html += caveat_html(
        "Some runs never reached steady cleaning. Each is named below, with its workload.");
  }
  for (const Curve& curve : curves) {
    html += element("h3", curve.title) + R"(<div class="charts">)";
    for (const Chart& chart : curve_charts(results, curve)) html += chart_html(chart);
    html += "</div>\n";
    const Table table = amplification_table(results, curve);
    if (!table.rows.empty()) html += table_html(table);
    if (curve.analytic_stack()) html += note_html(kAnalyticNote);
  }
  return html;
}

std::string explanation_html(const Results& results) {
  const std::string parts =
      table_section("h3", "One mechanism at a time",
                    "Each column compares two stacks that differ in one thing, and the columns "
                    "multiply to the last. Without an FTL there is one mapping, one log and one "
                    "cleaner where the baseline has two of each, and no loop device.",
                    gain_table(results)) +
      table_section(
          "h3", "Flash traffic",
          fmt::format(
              "Per operation; below 1 is better. It is compared only where both stacks did "
              "the same number of operations. A row is marked “not steady” if a run never reached "
              "steady cleaning, and so paid for less than it wrote. {}",
              kSteadyCleaningRule),
          traffic_ratio_table(results)) +
      table_section("h3", "What reaches the flash",
                    "KiB handed to the daemon × write amplification = KiB programmed. The FTL is "
                    "handed whole blocks and the kernel file system's journal, and barefs the "
                    "application's own bytes, so only the products compare across stacks.",
                    traffic_table(results)) +
      table_section("h3", "Software alone",
                    "With the flash's timing off, a request takes only the time of the kernel and "
                    "the daemon.",
                    overhead_table(results));
  return parts.empty() ? "" : element("h2", "Where the difference comes from") + parts;
}

std::string breakdowns_html(const Results& results, const CaseResults& one) {
  std::string charts;
  std::string tables;
  for (const Breakdown& breakdown : breakdowns_of(results, one)) {
    charts += chart_html(breakdown_chart(breakdown));
    tables += table_html(breakdown_table(breakdown));
  }
  if (charts.empty()) return "";
  return fmt::format(
      R"(<div class="charts">{}</div><details><summary>Figures by cause</summary>{}</details>)",
      charts, tables);
}

std::string cases_html(const Results& results) {
  std::string html;
  for (const CaseResults& one : results.cases) {
    if (!one.has_runs() || !one.workload.timed_flash) continue;
    html += element("h3", one.title()) + note_html(one.workload.description) +
            legend_html(results, false);
    for (const std::string& caveat : caveats_of(results, one)) html += caveat_html(caveat);
    html += R"(<div class="charts">)";
    for (const Chart& chart : case_charts(results, one)) html += chart_html(chart);
    html += fmt::format("</div><details{}><summary>All figures</summary>{}</details>\n",
                        &one == &results.cases.front() ? " open" : "",
                        table_html(case_table(results, one)));
    html += breakdowns_html(results, one);
  }
  return html.empty()
             ? ""
             : element("h2", "Each workload") +
                   note_html("Error bars here run from the least of the repeats to the most.") +
                   note_html(kBreakdownNote) + html;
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
      note_html(!results.studies.empty() ? "barefs on arrays of emulated boards, in virtual time."
                : results.is_virtual
                    ? kVirtualNote
                    : "The same work on the same flash, with and without a flash translation layer "
                      "(FTL). The "
                      "flash is emulated; the file systems and the applications are real.");
  if (results.status != "complete") {
    body += element("p",
                    fmt::format("These results are partial: {}.",
                                results.error.empty() ? "the run had not ended" : results.error),
                    R"( class="alert")");
  }
  for (const std::string& warning : results.warnings) {
    body += element("p", warning, R"( class="alert")");
  }
  body += table_section("h2", "Targets", "Each ratio is taken within this one run.",
                        target_table(results));
  body += curves_html(results) + overview_html(results) + published_experiment_html(results) +
          explanation_html(results) + cases_html(results) + studies_html(results) +
          settings_html(results);
  return fmt::format(kPage, fmt::arg("style", report_style()), fmt::arg("body", body),
                     fmt::arg("library", chart_library()), fmt::arg("script", report_script()));
}

}  // namespace barefs::bench
