#include "bench/report/curves.h"

#include <algorithm>

namespace barefs::bench {
namespace {

// What the points of one curve have in common.
std::string curve_title(const CaseResults& one) {
  CaseResults rest{one.workload, one.state};
  rest.coordinates.assign(one.coordinates.begin() + 1, one.coordinates.end());
  rest.workload.variant.clear();
  return rest.title(one.coordinates.front().key != "clients");
}

}  // namespace

std::optional<size_t> Curve::analytic_stack() const {
  const auto& runs = points.front()->runs;
  for (size_t stack = 0; stack < runs.size(); ++stack) {
    if (spread_of(metric_named(kAnalyticAmplification), runs[stack])) return stack;
  }
  return std::nullopt;
}

bool Curve::has(const Metric& metric) const {
  return std::ranges::any_of(points, [&metric](const CaseResults* point) {
    return std::ranges::any_of(
        point->runs, [&metric](const auto& runs) { return spread_of(metric, runs).has_value(); });
  });
}

std::vector<Curve> curves_of(const Results& results) {
  std::vector<Curve> curves;
  for (const CaseResults& one : results.cases) {
    if (results.varied.empty() || !one.has_runs()) continue;
    const std::string title = curve_title(one);
    auto curve = std::ranges::find(curves, title, &Curve::title);
    if (curve == curves.end()) curve = curves.insert(curve, {title, one.coordinates.front().key});
    curve->points.push_back(&one);
  }
  return curves;
}

Table amplification_table(const Results& results, const Curve& curve) {
  const Metric& amplification = metric_named("write_amplification");
  if (!curve.has(amplification)) return {};
  const std::optional<size_t> analytic = curve.analytic_stack();
  Table table{{"Write amplification of " + curve.title}};
  for (const Stack& stack : results.stacks) table.header.push_back(stack_heading(stack));
  if (analytic) {
    table.header.insert(table.header.end(),
                        {"analytic", results.stacks[*analytic].name + " ÷ analytic"});
  }
  for (const CaseResults* point : curve.points) {
    Table::Row& row = table.rows.emplace_back(1, text_of_coordinates({point->coordinates.front()}));
    for (const auto& runs : point->runs) row.push_back(range_cell(amplification, runs));
    if (!analytic) continue;
    const auto measured = spread_of(amplification, point->runs[*analytic]);
    const auto theory = spread_of(metric_named(kAnalyticAmplification), point->runs[*analytic]);
    row.push_back(theory ? format_figure(theory->mean) : kNoFigure);
    row.push_back(measured && theory ? format_figure(measured->mean / theory->mean) : kNoFigure);
  }
  return table;
}

}  // namespace barefs::bench
