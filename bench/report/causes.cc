#include "bench/report/causes.h"

#include <fmt/format.h>

#include <numeric>

#include "bench/metrics.h"

namespace barefs::bench {
namespace {

Breakdown latency_breakdown(const Results& results, const CaseResults& one, std::string title,
                            LatencySplit::Microseconds LatencySplit::*figures) {
  // With fewer, the slowest 1% would be less than one request.
  constexpr uint64_t kFewestRequests = 100;
  Breakdown breakdown{std::move(title), "µs"};
  for (const char* kind : {"read", "write", "fsync"}) {
    for (size_t stack = 0; stack < results.stacks.size(); ++stack) {
      std::vector<double> sums(kLatencyParts);
      uint32_t runs = 0;
      for (const Run& run : one.runs[stack]) {
        const auto split = run.splits.find(kind);
        if (split == run.splits.end() || split->second.count < kFewestRequests) continue;
        std::ranges::transform(sums, split->second.*figures, sums.begin(), std::plus());
        ++runs;
      }
      if (runs == 0) continue;
      for (double& sum : sums) sum /= runs;
      breakdown.bars.push_back({fmt::format("{}: {}", kind, results.stacks[stack].name), sums});
    }
  }
  return breakdown;
}

Breakdown programmed_breakdown(const Results& results, const CaseResults& one) {
  Breakdown breakdown{"Bytes programmed", "KiB per operation"};
  for (size_t stack = 0; stack < results.stacks.size(); ++stack) {
    const auto total = spread_of(metric_named("flash_kib_per_operation"), one.runs[stack]);
    std::vector<double> pages(kCauseNames.size());
    for (const Run& run : one.runs[stack]) {
      std::ranges::transform(
          pages, run.usage.pages_programmed_by_cause, pages.begin(),
          [](double sum, uint64_t more) { return sum + static_cast<double>(more); });
    }
    const double all_pages = std::reduce(pages.begin(), pages.end());
    if (!total || all_pages == 0) continue;
    for (double& part : pages) part *= total->mean / all_pages;
    breakdown.bars.push_back({results.stacks[stack].name, pages});
  }
  return breakdown;
}

}  // namespace

std::vector<Breakdown> breakdowns_of(const Results& results, const CaseResults& one) {
  std::vector<Breakdown> all{
      latency_breakdown(results, one, "Mean latency", &LatencySplit::mean),
      latency_breakdown(results, one, "Latency of the slowest 1%", &LatencySplit::slowest),
      programmed_breakdown(results, one)};
  std::erase_if(all, [](const Breakdown& breakdown) { return breakdown.bars.empty(); });
  return all;
}

Table breakdown_table(const Breakdown& breakdown) {
  Table table{{fmt::format("{}, {}", breakdown.title, breakdown.unit), "in all"}};
  for (size_t part = 0; part < breakdown.bars.front().parts.size(); ++part) {
    table.header.emplace_back(name_of_part(part));
  }
  for (const Breakdown::Bar& bar : breakdown.bars) {
    Table::Row row{bar.label, format_figure(std::reduce(bar.parts.begin(), bar.parts.end()))};
    for (const double part : bar.parts) row.push_back(part > 0 ? format_figure(part) : kNoFigure);
    table.rows.push_back(std::move(row));
  }
  return table;
}

}  // namespace barefs::bench
