#include "bench/report/charts.h"

#include <absl/strings/numbers.h>

#include <array>
#include <cstdlib>
#include <nlohmann/json.hpp>

#include "base/json_text.h"
#include "bench/metrics.h"
#include "bench/report/caveats.h"
#include "bench/report/tables.h"

namespace barefs::bench {
namespace {

using ChartJson = nlohmann::json;

constexpr size_t kCaseChartPx = 220;

// Four digits are more than a chart shows, and all that its tooltips should.
double charted(double figure) {
  return std::strtod(fmt::format("{:.4g}", figure).c_str(), nullptr);
}

ChartJson error_bar(double low, double high) {
  return ChartJson::array({charted(low), charted(high)});
}

ChartJson axis_titled(const std::string& title) {
  return {{"title", {{"display", true}, {"text", title}}}, {"ticks", {{"maxTicksLimit", 7}}}};
}

ChartJson series_for(const Results& results, size_t stack, ChartJson data) {
  const std::string colour = colour_of(results, stack);
  ChartJson series{{"label", stack_heading(results.stacks[stack])},
                   {"data", std::move(data)},
                   {"backgroundColor", colour},
                   {"borderColor", colour}};
  if (results.stacks[stack].is_bound) series["borderDash"] = {5, 4};
  return series;
}

ChartJson blank_chart(const char* type) {
  ChartJson chart{{"type", type}};
  chart["options"] = {{"animation", false}, {"maintainAspectRatio", false}};
  chart["options"]["plugins"]["legend"]["display"] = false;
  return chart;
}

Chart finished_chart(std::string caption, const ChartJson& chart, size_t height_px = kCaseChartPx) {
  return {std::move(caption), json_text(chart, -1), height_px};
}

// A group of points for each metric, with a point for each stack. Error bars run from the least of
// the repeats to the most.
ChartJson chart_of_metrics(const char* type, const Results& results, const CaseResults& one,
                           const std::vector<std::pair<const char*, const char*>>& labelled_keys,
                           const std::string& unit) {
  ChartJson chart = blank_chart(type);
  for (const auto& labelled : labelled_keys) chart["data"]["labels"].push_back(labelled.first);
  for (size_t stack = 0; stack < results.stacks.size(); ++stack) {
    ChartJson means = ChartJson::array();
    ChartJson bars = ChartJson::array();
    for (const auto& labelled : labelled_keys) {
      const auto spread = spread_of(metric_named(labelled.second), one.runs[stack]);
      means.push_back(spread ? ChartJson(charted(spread->mean)) : ChartJson());
      bars.push_back(spread && spread->count > 1 ? error_bar(spread->min, spread->max)
                                                 : ChartJson());
    }
    ChartJson series = series_for(results, stack, means);
    series["errorBars"] = bars;
    chart["data"]["datasets"].push_back(series);
  }
  chart["options"]["scales"]["y"] = axis_titled(unit);
  chart["options"]["scales"]["x"]["grid"]["display"] = false;
  return chart;
}

Chart latency_chart(const Results& results, const CaseResults& one) {
  ChartJson chart = chart_of_metrics("line", results, one,
                                     {{"50%", "latency_p50_us"},
                                      {"90%", "latency_p90_us"},
                                      {"99%", "latency_p99_us"},
                                      {"99.9%", "latency_p999_us"},
                                      {"longest", "latency_max_us"}},
                                     "Latency, logarithmic");
  chart["options"]["scales"]["y"]["type"] = "logarithmic";
  chart["options"]["elements"]["line"]["borderWidth"] = 2;
  return finished_chart("Latency percentiles (lower is better)", chart);
}

Chart timeline_chart(const Results& results, const CaseResults& one) {
  ChartJson chart = blank_chart("line");
  chart["data"]["datasets"] = ChartJson::array();
  for (size_t stack = 0; stack < results.stacks.size(); ++stack) {
    for (const Run& run : one.runs[stack]) {
      ChartJson points = ChartJson::array();
      for (const double rate : run.measurement.timeline) {
        const auto steps = static_cast<double>(points.size() + 1);
        points.push_back(
            {{"x", charted(steps * run.measurement.timeline_step_seconds)}, {"y", charted(rate)}});
      }
      ChartJson series = series_for(results, stack, points);
      series["pointRadius"] = points.size() < 5 ? 2 : 0;
      chart["data"]["datasets"].push_back(series);
    }
  }
  ChartJson& scales = chart["options"]["scales"];
  scales = {{"x", axis_titled("Seconds")}, {"y", axis_titled("Operations/s")}};
  scales["x"]["type"] = "linear";
  scales["x"]["beginAtZero"] = scales["y"]["beginAtZero"] = true;
  chart["options"]["elements"]["line"]["borderWidth"] = 1.5;
  return finished_chart("Throughput over time, a line for each run", chart);
}

// The number that a value of a sweep stands for. A size such as "16K" is one too.
std::optional<double> number_on_axis(const std::string& value) {
  if (double number = 0; absl::SimpleAtod(value, &number) && std::isfinite(number)) return number;
  const Result<uint64_t> size = parse_size(value);
  return size ? std::optional(static_cast<double>(*size)) : std::nullopt;
}

// The points of a curve from left to right, each with its place: a number if all are, else a word.
std::vector<std::pair<ChartJson, const CaseResults*>> places_along(const Curve& curve) {
  const bool is_numeric = std::ranges::all_of(curve.points, [](const CaseResults* point) {
    return number_on_axis(point->coordinates.front().value).has_value();
  });
  std::vector<std::pair<ChartJson, const CaseResults*>> places;
  for (const CaseResults* point : curve.points) {
    const std::string& value = point->coordinates.front().value;
    places.emplace_back(
        is_numeric ? ChartJson(*number_on_axis(value)) : ChartJson(printable_line(value)), point);
  }
  if (is_numeric) std::sort(places.begin(), places.end());
  return places;
}

ChartJson curve_series(const Results& results, const Curve& curve, size_t stack,
                       const Metric& metric) {
  ChartJson series = series_for(results, stack, ChartJson::array());
  for (const auto& [place, point] : places_along(curve)) {
    const auto spread = spread_of(metric, point->runs[stack]);
    if (!spread) continue;
    series["data"].push_back({{"x", place}, {"y", charted(spread->mean)}});
    series["errorBars"].push_back(spread->count > 1 ? error_bar(spread->min, spread->max)
                                                    : ChartJson());
  }
  return series;
}

Chart curve_chart(const Results& results, const Curve& curve, const Metric& metric,
                  const char* better) {
  constexpr size_t kCurvePx = 300;
  ChartJson chart = blank_chart("line");
  ChartJson& options = chart["options"];
  for (size_t stack = 0; stack < results.stacks.size(); ++stack) {
    chart["data"]["datasets"].push_back(curve_series(results, curve, stack, metric));
  }
  const std::optional<size_t> analytic = curve.analytic_stack();
  if (analytic && &metric == &metric_named("write_amplification")) {
    ChartJson series =
        curve_series(results, curve, *analytic, metric_named(kAnalyticAmplification));
    series.erase("errorBars");
    series.update({{"label", "analytic, for " + results.stacks[*analytic].name},
                   {"borderColor", "#1d2530"},
                   {"backgroundColor", "#ffffff"},
                   {"borderDash", {3, 3}},
                   {"borderWidth", 1.5}});
    chart["data"]["datasets"].push_back(series);
  }
  options["plugins"]["legend"] = {
      {"display", true}, {"align", "end"}, {"labels", {{"boxWidth", 12}}}};
  options["elements"]["line"]["borderWidth"] = 2;
  options["scales"] = {
      {"x", axis_titled(curve.key == "fill" ? "fill, % of the usable space" : curve.key)},
      {"y", axis_titled(metric.label)}};
  options["scales"]["y"]["beginAtZero"] = true;
  options["scales"]["x"]["offset"] = true;
  const auto places = places_along(curve);
  options["scales"]["x"]["type"] = places.front().first.is_number() ? "linear" : "category";
  for (const auto& place : places) chart["data"]["labels"].push_back(place.first);
  return finished_chart(fmt::format("{} ({} is better)", metric.label, better), chart, kCurvePx);
}

// Bars side by side invite a comparison, so they are drawn only where it is sound.
bool can_compare_traffic(const Results& results, const CaseResults& one) {
  if (!stacks_with_unequal_work(results, one).empty()) return false;
  return spread_of(metric_named("pages_read_per_operation"), one.runs.at(0)).has_value();
}

}  // namespace

std::string colour_of(const Results& results, size_t stack) {
  // Blues against oranges, and light against dark, which colour-blind readers can tell apart.
  constexpr std::array kOthers{"#009e73", "#cc79a7", "#555555"};
  const std::string& name = results.stacks.at(stack).name;
  if (results.stacks[stack].is_bound) return "#9aa3ad";
  if (name == kBarefs) return "#0072b2";
  if (name == kBarefsUncompressed) return "#56b4e9";
  if (name == kFtlWithSlcBuffer) return "#e69f00";
  if (name == kPlainFtl) return "#a33c00";
  return kOthers.at(stack % kOthers.size());
}

Chart speedup_chart(const Results& results) {
  ChartJson chart = blank_chart("bar");
  ChartJson labels = ChartJson::array();
  const std::vector<size_t> rivals = rivals_of_first(results);
  for (const size_t rival : rivals) {
    ChartJson ratios = ChartJson::array();
    ChartJson bars = ChartJson::array();
    for (const CaseResults& one : results.cases) {
      if (!one.has_runs() || !one.workload.timed_flash) continue;
      if (rival == rivals.front()) labels.push_back(printable_line(one.title()));
      const auto ratio = ratio_of(throughput_of(one.workload), one, 0, rival);
      ratios.push_back(ratio ? ChartJson(charted(ratio->value)) : ChartJson());
      bars.push_back(ratio && ratio->interval
                         ? error_bar(ratio->interval->low, ratio->interval->high)
                         : ChartJson());
    }
    ChartJson series = series_for(results, rival, ratios);
    series["label"] = "against " + results.stacks[rival].name;
    series["base"] = 1;
    series["errorBars"] = bars;
    chart["data"]["datasets"].push_back(series);
  }
  chart["data"]["labels"] = labels;
  ChartJson& options = chart["options"];
  options["indexAxis"] = "y";
  options["plugins"]["legend"] = {{"display", true}, {"align", "end"}};
  options["scales"]["x"]["title"] = {{"display", true}, {"text", "Times the throughput"}};
  options["scales"]["x"]["suggestedMin"] = 0.5;
  options["scales"]["y"] = {{"grid", {{"display", false}}}, {"ticks", {{"autoSkip", false}}}};
  return finished_chart(
      fmt::format(
          "Bars start at 1: {} is ahead to the right. Error bars are 95% confidence intervals.",
          results.stacks.at(0).name),
      chart, 100 + labels.size() * (10 + 11 * rivals.size()));
}

std::vector<Chart> curve_charts(const Results& results, const Curve& curve) {
  const Metric& throughput = throughput_of(curve.points.front()->workload);
  std::vector<Chart> charts;
  for (const Metric* metric :
       {&metric_named("write_amplification"), &metric_named("flash_kib_per_operation"), &throughput,
        &metric_named("latency_p99_us")}) {
    const bool is_traffic_of_reader =
        metric->is_traffic && !curve.has(metric_named("write_amplification"));
    if (!curve.has(*metric) || is_traffic_of_reader) continue;
    charts.push_back(
        curve_chart(results, curve, *metric, metric == &throughput ? "higher" : "lower"));
  }
  return charts;
}

Chart breakdown_chart(const Breakdown& breakdown) {
  constexpr std::array<const char*, kLatencyParts> kColours{
      "#56b4e9", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#999999", "#333333"};
  ChartJson chart = blank_chart("bar");
  for (const Breakdown::Bar& bar : breakdown.bars) chart["data"]["labels"].push_back(bar.label);
  for (size_t part = 0; part < breakdown.bars.front().parts.size(); ++part) {
    ChartJson series{{"label", std::string(name_of_part(part))},
                     {"backgroundColor", kColours.at(part)}};
    for (const Breakdown::Bar& bar : breakdown.bars)
      series["data"].push_back(charted(bar.parts[part]));
    const auto has_part = [part](const Breakdown::Bar& bar) { return bar.parts[part] > 0; };
    if (std::ranges::any_of(breakdown.bars, has_part)) chart["data"]["datasets"].push_back(series);
  }
  ChartJson& options = chart["options"];
  options["indexAxis"] = "y";
  options["plugins"]["legend"] = {
      {"display", true}, {"align", "end"}, {"labels", {{"boxWidth", 12}}}};
  options["scales"]["x"] = axis_titled(breakdown.unit);
  options["scales"]["x"]["stacked"] = true;
  options["scales"]["y"] = {
      {"stacked", true}, {"grid", {{"display", false}}}, {"ticks", {{"autoSkip", false}}}};
  return finished_chart(breakdown.title + ", by cause", chart, 110 + 22 * breakdown.bars.size());
}

Chart study_chart(const Study& study) {
  // In pairs of dark and light, for a figure and what it is compared with.
  constexpr std::array kColours{"#0072b2", "#56b4e9", "#a33c00", "#e69f00", "#777777"};
  ChartJson chart = blank_chart("bar");
  for (const Study::Row& row : study.rows) chart["data"]["labels"].push_back(row.label);
  for (size_t column = 0; column < study.charted_columns; ++column) {
    ChartJson series{{"label", study.columns.at(column)},
                     {"backgroundColor", kColours.at(column % kColours.size())}};
    for (const Study::Row& row : study.rows) {
      series["data"].push_back(charted(row.figures.at(column)));
    }
    chart["data"]["datasets"].push_back(series);
  }
  ChartJson& options = chart["options"];
  options["plugins"]["legend"] = {{"display", study.charted_columns > 1}, {"align", "end"}};
  options["scales"]["y"] = axis_titled(study.chart_unit);
  options["scales"]["x"] = {{"title", {{"display", true}, {"text", study.row_heading}}},
                            {"grid", {{"display", false}}}};
  return finished_chart(study.chart_unit + " (higher is better)", chart, 300);
}

std::vector<Chart> case_charts(const Results& results, const CaseResults& one) {
  const Metric& throughput = throughput_of(one.workload);
  const ChartJson speed =
      chart_of_metrics("bar", results, one, {{"", throughput.key}}, throughput.label);
  const ChartJson traffic = chart_of_metrics(
      "bar", results, one,
      {{"read", "pages_read_per_operation"}, {"programmed", "pages_programmed_per_operation"}},
      "Pages per operation");
  std::vector<Chart> charts{finished_chart("Throughput (higher is better)", speed)};
  const auto has_latency = [](const std::vector<Run>& runs) {
    return spread_of(metric_named("latency_p50_us"), runs).has_value();
  };
  if (std::ranges::any_of(one.runs, has_latency)) charts.push_back(latency_chart(results, one));
  const auto has_timeline = [](const std::vector<Run>& runs) {
    return !runs.empty() && runs.front().measurement.timeline_step_seconds > 0;
  };
  if (std::ranges::any_of(one.runs, has_timeline)) charts.push_back(timeline_chart(results, one));
  if (can_compare_traffic(results, one)) {
    charts.push_back(finished_chart("Flash traffic (lower is better)", traffic));
  }
  return charts;
}

}  // namespace barefs::bench
