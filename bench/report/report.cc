#include "bench/report/report.h"

#include <absl/strings/str_split.h>
#include <fmt/format.h>

#include <set>
#include <utility>

#include "base/printable.h"
#include "base/text_file.h"
#include "base/try.h"
#include "bench/report/caveats.h"
#include "bench/report/curves.h"
#include "bench/report/tables.h"
#include "bench/steady_cleaning.h"

namespace barefs::bench {
namespace {

// Broken at spaces to about the tables' width, and indented after its first line.
std::string paragraph_as_text(const std::string& paragraph) {
  constexpr size_t kColumns = 100;
  const std::vector<std::string> words = absl::StrSplit(printable_line(paragraph), ' ');
  std::string text;
  std::string line;
  for (const std::string& word : words) {
    if (!line.empty() && line.size() + 1 + word.size() > kColumns) {
      text += std::exchange(line, " ") + "\n";
    }
    line += (line.empty() ? "" : " ") + word;
  }
  return text + line + "\n";
}

// What the tables' marks mean.
std::string notes_as_text(const Results& results) {
  std::string text;
  for (const std::string& warning : results.warnings)
    text += paragraph_as_text("warning: " + warning);
  std::set<std::string> described;
  for (const CaseResults& one : results.cases) {
    const WorkloadLabel& workload = one.workload;
    const bool needs_words = !workload.variant.empty() || workload.suite == "replay";
    if (one.has_runs() && needs_words && described.insert(workload.name).second) {
      const std::string variant = workload.variant.empty() ? "" : " (" + workload.variant + ")";
      text += paragraph_as_text(workload.name + variant + ": " + workload.description);
    }
  }
  if (any_run_is_unsteady(results)) {
    text += paragraph_as_text(
        fmt::format("not steady: A run never reached steady cleaning. {}", kSteadyCleaningRule));
  }
  if (any_work_is_unequal(results)) {
    text += paragraph_as_text(
        fmt::format("unequal work: Flash traffic is not compared, since {}", kUnequalWorkReason));
  }
  if (!loop_table(results).rows.empty()) {
    text += paragraph_as_text(fmt::format("loop device: {}", kLoopTableNote));
  }
  if (results.is_virtual) text += paragraph_as_text(fmt::format("virtual: {}", kVirtualNote));
  for (const Stack& stack : results.stacks) {
    if (stack.is_bound)
      text += paragraph_as_text(stack.name + ": It is " + stack.description + ".");
  }
  return text.empty() ? "" : text + "\n";
}

}  // namespace

std::string results_as_text(const Results& results) {
  std::string text;
  for (const Study& study : results.studies) {
    text +=
        fmt::format("{} ({})\n{}\n", study.title, study.chart_unit, as_text(study_table(study)));
  }
  for (const Table& table : {summary_table(results), traffic_ratio_table(results),
                             loop_table(results), overhead_table(results), target_table(results)}) {
    if (!table.rows.empty()) text += as_text(table) + "\n";
  }
  for (const Curve& curve : curves_of(results)) {
    const Table table = amplification_table(results, curve);
    if (!table.rows.empty()) text += as_text(table) + "\n";
  }
  text += notes_as_text(results);
  if (results.clean_fscks > 0) {
    text += fmt::format("fsck: clean, file data included, on {} used barefs volume{}\n",
                        results.clean_fscks, results.clean_fscks == 1 ? "" : "s");
  }
  return text;
}

Result<> save_results(const Results& results, const std::string& directory) {
  TRY(write_text_file(directory + "/results.json", results_as_json(results)));
  TRY(write_text_file(directory + "/results.csv", results_as_csv(results)));
  return write_text_file(directory + "/report.html", results_as_html(results));
}

}  // namespace barefs::bench
