#include "bench/report/tables.h"

#include <algorithm>
#include <array>

#include "base/printable.h"
#include "bench/metrics.h"
#include "bench/steady_cleaning.h"

namespace barefs::bench {
namespace {

constexpr const char* kUnsteadyMark = " (not steady)";

std::string mean_cell(const Metric& metric, const std::vector<Run>& runs) {
  const auto spread = spread_of(metric, runs);
  return spread ? format_figure(spread->mean) : kNoFigure;
}

std::string speedup_cell(const CaseResults& one, size_t stack, size_t other) {
  const auto ratio = ratio_of(throughput_of(one.workload), one, stack, other);
  return ratio && stack != other ? format_ratio(*ratio) : kNoFigure;
}

// The first stack against another: a ratio to a rival, or a share of a bound.
std::string standing_cell(const Results& results, const CaseResults& one, size_t other) {
  if (!results.stacks[other].is_bound) return speedup_cell(one, 0, other);
  const auto ratio = ratio_of(throughput_of(one.workload), one, 0, other);
  return ratio ? format_share(*ratio) : kNoFigure;
}

Table::Row with_stack_names(std::string first, const Results& results) {
  Table::Row row{std::move(first)};
  for (const Stack& stack : results.stacks) row.push_back(stack_heading(stack));
  return row;
}

// Adds a row for each case that has run on timed flash, which `fill` completes.
void add_case_rows(const Results& results, Table& table,
                   const std::function<void(const CaseResults&, Table::Row&)>& fill) {
  for (const CaseResults& one : results.cases) {
    if (one.has_runs() && one.workload.timed_flash)
      fill(one, table.rows.emplace_back(1, one.title()));
  }
}

size_t width_of(const std::string& cell) {
  const auto begins_character = [](char byte) { return (byte & 0xC0) != 0x80; };
  return static_cast<size_t>(std::ranges::count_if(cell, begins_character));
}

}  // namespace

std::string range_cell(const Metric& metric, const std::vector<Run>& runs) {
  const auto spread = spread_of(metric, runs);
  if (!spread || format_figure(spread->min) == format_figure(spread->max)) {
    return mean_cell(metric, runs);
  }
  return fmt::format("{} ({} to {})", format_figure(spread->mean), format_figure(spread->min),
                     format_figure(spread->max));
}

std::string stack_heading(const Stack& stack) {
  return stack.name + (stack.is_bound ? " (a bound)" : "");
}

std::vector<size_t> rivals_of_first(const Results& results) {
  std::vector<size_t> others;
  std::vector<size_t> baselines;
  for (size_t i = 1; i < results.stacks.size(); ++i) {
    if (!results.stacks[i].is_bound) others.push_back(i);
    if (results.stacks[i].is_baseline) baselines.push_back(i);
  }
  return baselines.empty() ? others : baselines;
}

Table summary_table(const Results& results) {
  constexpr std::array kColumns{"latency_mean_us", "latency_p99_us", "flash_kib_per_operation",
                                "write_amplification", "erases_per_1000_operations"};
  Table table{{"", "throughput", "mean µs", "p99 µs", "flash KiB/op", "WA", "erases/kop"}};
  if (results.stacks.size() > 1) table.header.push_back(results.stacks[0].name + " is");
  for (const CaseResults& one : results.cases) {
    if (!one.has_runs() || !one.workload.timed_flash) continue;
    const Metric& throughput = throughput_of(one.workload);
    table.rows.push_back({fmt::format("{} ({})", one.title(), throughput.label)});
    for (size_t i = 0; i < results.stacks.size(); ++i) {
      if (one.runs[i].empty()) continue;
      const char* mark = !std::ranges::all_of(one.runs[i], &Run::has_settled) ? " (still changing)"
                         : missed_steady_cleaning(one.runs[i])                ? kUnsteadyMark
                                                                              : "";
      Table::Row row{"  " + stack_heading(results.stacks[i]) + mark,
                     range_cell(throughput, one.runs[i])};
      for (const char* key : kColumns) row.push_back(mean_cell(metric_named(key), one.runs[i]));
      if (i > 0) row.push_back(standing_cell(results, one, i));
      table.rows.push_back(row);
    }
  }
  return table;
}

Table throughput_table(const Results& results) {
  std::vector<size_t> others = rivals_of_first(results);
  for (size_t i = 1; i < results.stacks.size(); ++i) {
    if (results.stacks[i].is_bound) others.push_back(i);
  }
  Table table{with_stack_names("Workload", results)};
  for (const size_t other : others) {
    const Stack& stack = results.stacks[other];
    table.header.push_back((stack.is_bound ? "Share of " : "Against ") + stack.name);
  }
  add_case_rows(results, table, [&](const CaseResults& one, Table::Row& row) {
    const char* unit = one.workload.unit == Unit::megabytes ? " MB/s" : "/s";
    for (const auto& runs : one.runs) {
      row.push_back(runs.empty() ? kNoFigure : mean_cell(throughput_of(one.workload), runs) + unit);
    }
    for (const size_t other : others) row.push_back(standing_cell(results, one, other));
  });
  return table;
}

Table case_table(const Results& results, const CaseResults& one) {
  Table table{with_stack_names("Mean (least to most)", results)};
  for (const Metric& metric : all_metrics()) {
    Table::Row row{metric.label};
    for (const auto& runs : one.runs) row.push_back(range_cell(metric, runs));
    if (std::ranges::count(row, kNoFigure) < std::ssize(one.runs)) table.rows.push_back(row);
  }
  return table;
}

Table gain_table(const Results& results) {
  std::vector<size_t> ladder;
  for (const char* name : {kPlainFtl, kFtlWithSlcBuffer, kBarefsUncompressed, kBarefs}) {
    if (const auto stack = results.stack_named(name)) ladder.push_back(*stack);
  }
  if (ladder.size() < 3 || results.is_virtual) return {};
  Table table{{"Workload"}};
  for (size_t i = 1; i < ladder.size(); ++i) {
    const Stack& from = results.stacks[ladder[i - 1]];
    const Stack& to = results.stacks[ladder[i]];
    const char* mechanism = to.is_baseline       ? "Syncs in SLC mode"
                            : !from.is_baseline  ? "Compression"
                            : to.name == kBarefs ? "No FTL, and compression"
                                                 : "No FTL";
    table.header.push_back(fmt::format("{} ({} ÷ {})", mechanism, to.name, from.name));
  }
  table.header.emplace_back("Together");
  add_case_rows(results, table, [&](const CaseResults& one, Table::Row& row) {
    for (size_t i = 1; i < ladder.size(); ++i) {
      row.push_back(speedup_cell(one, ladder[i], ladder[i - 1]));
    }
    row.push_back(speedup_cell(one, ladder.back(), ladder.front()));
  });
  return table;
}

Table traffic_table(const Results& results) {
  if (results.is_virtual) return {};  // Every stack is handed the same.
  Table table{with_stack_names("KiB per operation", results)};
  add_case_rows(results, table, [](const CaseResults& one, Table::Row& row) {
    for (const auto& runs : one.runs) {
      const std::string amplification = mean_cell(metric_named("write_amplification"), runs);
      const std::string programmed = mean_cell(metric_named("flash_kib_per_operation"), runs);
      row.push_back(amplification == kNoFigure
                        ? programmed
                        : fmt::format("{} × {} = {}",
                                      mean_cell(metric_named("host_kib_per_operation"), runs),
                                      amplification, programmed));
    }
  });
  return table;
}

Table traffic_ratio_table(const Results& results) {
  constexpr std::array kKeys{"erases_per_1000_operations", "flash_kib_per_operation",
                             "pages_read_per_operation"};
  const std::vector<size_t> rivals = rivals_of_first(results);
  if (rivals.empty()) return {};
  Table table{
      {fmt::format("Flash traffic of {}", results.stacks[0].name), "erases", "programs", "reads"}};
  for (const CaseResults& one : results.cases) {
    if (!one.workload.timed_flash) continue;
    for (const size_t rival : rivals) {
      const Metric& erases = metric_named(kKeys[0]);
      if (!spread_of(erases, one.runs[0]) || !spread_of(erases, one.runs[rival])) continue;
      const bool is_unsteady =
          missed_steady_cleaning(one.runs[0]) || missed_steady_cleaning(one.runs[rival]);
      Table::Row row{fmt::format("{}, against {}{}", one.title(), results.stacks[rival].name,
                                 is_unsteady ? kUnsteadyMark : "")};
      for (const char* key : kKeys) {
        const auto ratio = ratio_of(metric_named(key), one, 0, rival);
        row.push_back(ratio                           ? format_ratio(*ratio)
                      : did_equal_work(one, 0, rival) ? kNoFigure
                                                      : "unequal work");
      }
      table.rows.push_back(row);
    }
  }
  return table;
}

Table loop_table(const Results& results) {
  constexpr std::array kKeys{"loop_us_per_read", "loop_us_per_flush", "loop_flushing_percent"};
  Table table{{"What the loop device costs", "µs a read", "µs a flush", "% flushing"}};
  for (const CaseResults& one : results.cases) {
    for (size_t stack = 0; stack < results.stacks.size(); ++stack) {
      Table::Row row{fmt::format("{}, {}", one.title(), results.stacks[stack].name)};
      for (const char* key : kKeys) row.push_back(mean_cell(metric_named(key), one.runs[stack]));
      if (std::ranges::count(row, kNoFigure) < std::ssize(kKeys)) table.rows.push_back(row);
    }
  }
  return table;
}

Table overhead_table(const Results& results) {
  const Metric& latency = metric_named("latency_mean_us");
  Table table{with_stack_names("Software alone, mean µs", results)};
  for (const CaseResults& one : results.cases) {
    if (!one.has_runs() || one.workload.timed_flash) continue;
    Table::Row& row = table.rows.emplace_back(1, one.workload.description);
    for (const auto& runs : one.runs) row.push_back(mean_cell(latency, runs));
  }
  return table;
}

Table target_table(const Results& results) {
  Table table{{"Measure", "Measured", "Target", "Verdict"}};
  for (const TargetRow& target : results.targets) {
    const char* bound = target.bound == TargetRow::Bound::at_least ? "at least" : "at most";
    table.rows.push_back({target.measure,
                          target.value ? format_figure(*target.value) + target.unit : kNoFigure,
                          fmt::format("{} {:g}{}", bound, target.limit, target.unit),
                          target.is_met() ? "met"
                          : target.value  ? "MISSED"
                                          : "not measured"});
    if (!target.detail.empty()) table.rows.push_back({"    " + target.detail});
  }
  return table;
}

Table study_table(const Study& study) {
  Table table{study.columns};
  table.header.insert(table.header.begin(), study.row_heading);
  for (const Study::Row& row : study.rows) {
    table.rows.push_back({row.label});
    for (const double figure : row.figures) table.rows.back().push_back(format_figure(figure));
  }
  return table;
}

std::string as_text(const Table& table) {
  std::vector<Table::Row> rows = table.rows;
  rows.insert(rows.begin(), table.header);
  for (Table::Row& row : rows) {
    for (std::string& cell : row) cell = printable_line(cell);
  }
  std::vector<size_t> widths(table.header.size());
  for (const Table::Row& row : rows) {
    if (row.size() == 1) continue;
    for (size_t i = 0; i < row.size(); ++i) widths.at(i) = std::max(widths.at(i), width_of(row[i]));
  }
  std::string text;
  for (const Table::Row& row : rows) {
    std::string line = row.front();
    if (row.size() > 1) line.append(widths[0] - width_of(row[0]), ' ');
    for (size_t i = 1; i < row.size(); ++i) {
      line += std::string(2 + widths[i] - width_of(row[i]), ' ') + row[i];
    }
    text += line + '\n';
  }
  return text;
}

}  // namespace barefs::bench
