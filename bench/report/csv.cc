#include <absl/strings/numbers.h>
#include <absl/strings/str_replace.h>
#include <fmt/format.h>

#include <algorithm>

#include "base/printable.h"
#include "bench/metrics.h"
#include "bench/report/report.h"
#include "bench/steady_cleaning.h"

namespace barefs::bench {
namespace {

// Each cell has the name of its column.
using CsvRow = std::vector<std::pair<std::string, std::string>>;

// A spreadsheet takes a cell for a formula if it begins with one of four signs, even in quotes. An
// apostrophe before it keeps it text.
std::string csv_text(const std::string& text) {
  std::string cell = printable_line(text);
  const size_t first = cell.find_first_not_of(' ');
  double number = 0;
  if (first != std::string::npos && cell.find_first_of("=+-@") == first &&
      !(absl::SimpleAtod(cell, &number) && std::isfinite(number))) {
    cell.insert(0, "'");
  }
  if (cell.find_first_of(",;\"") == std::string::npos) return cell;
  return '"' + absl::StrReplaceAll(cell, {{"\"", "\"\""}}) + '"';
}

std::string csv_figure(double figure) {
  return std::isfinite(figure) ? fmt::to_string(figure) : "";
}

CsvRow csv_row_of_run(const CaseResults& one, const Stack& stack, size_t repeat, const Run& run) {
  CsvRow row{{"stack", csv_text(stack.name)},
             {"suite", one.workload.suite},
             {"workload", csv_text(one.workload.name)},
             {"variant", one.workload.variant},
             {"state", std::string(name_of(one.state))},
             {"clients", fmt::to_string(one.workload.clients)}};
  for (const Coordinate& coordinate : one.coordinates) {
    if (coordinate.key != "clients") row.emplace_back(coordinate.key, csv_text(coordinate.value));
  }
  const auto of_flash = [&run](uint64_t count) {
    return run.usage.has_flash ? fmt::to_string(count) : "";
  };
  const std::optional<bool> is_steady = reached_steady_cleaning(run);
  row.insert(row.end(), {{"repeat", fmt::to_string(repeat + 1)},
                         {"operations", fmt::to_string(run.measurement.operations)},
                         {"seconds", csv_figure(run.measurement.seconds)},
                         {"host_bytes_written", fmt::to_string(run.usage.host_bytes_written)},
                         {"pages_read", of_flash(run.usage.pages_read)},
                         {"pages_programmed", of_flash(run.usage.pages_programmed)},
                         {"blocks_erased", of_flash(run.usage.blocks_erased)},
                         {"bytes_moved", of_flash(run.usage.bytes_moved)},
                         {"steady_cleaning", is_steady ? fmt::to_string(*is_steady) : ""},
                         {"rounds", fmt::to_string(run.rounds)}});
  for (const Metric& metric : all_metrics())
    row.emplace_back(metric.key, csv_figure(metric.of(run)));
  return row;
}

std::vector<CsvRow> csv_rows_of_runs(const Results& results) {
  std::vector<CsvRow> rows;
  for (const CaseResults& one : results.cases) {
    for (size_t stack = 0; stack < one.runs.size(); ++stack) {
      for (size_t repeat = 0; repeat < one.runs[stack].size(); ++repeat) {
        rows.push_back(csv_row_of_run(one, results.stacks[stack], repeat, one.runs[stack][repeat]));
      }
    }
  }
  return rows;
}

std::vector<CsvRow> csv_rows_of_figures(const Results& results) {
  std::vector<CsvRow> rows;
  const auto add = [&rows](const std::string& table, const std::string& row,
                           const std::string& column, double value) {
    rows.push_back({{"table", csv_text(table)},
                    {"row", csv_text(row)},
                    {"column", csv_text(column)},
                    {"value", csv_figure(value)}});
  };
  for (const Study& study : results.studies) {
    for (const Study::Row& row : study.rows) {
      for (size_t i = 0; i < study.columns.size(); ++i) {
        add(study.title, row.label, study.columns[i], row.figures.at(i));
      }
    }
  }
  for (const TargetRow& target : results.targets) {
    add("Targets", target.measure, "value", target.value.value_or(NAN));
    add("Targets", target.measure,
        target.bound == TargetRow::Bound::at_least ? "at_least" : "at_most", target.limit);
  }
  return rows;
}

}  // namespace

std::string results_as_csv(const Results& results) {
  std::vector<CsvRow> rows = csv_rows_of_runs(results);
  if (rows.empty()) rows = csv_rows_of_figures(results);
  std::string text;
  const auto add_line = [&text](const CsvRow& row, auto part) {
    for (const auto& cell : row) text += cell.*part + (&cell == &row.back() ? "\n" : ",");
  };
  if (!rows.empty()) add_line(rows.front(), &CsvRow::value_type::first);
  for (const CsvRow& row : rows) add_line(row, &CsvRow::value_type::second);
  return text;
}

}  // namespace barefs::bench
