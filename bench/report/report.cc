#include "bench/report/report.h"

#include "base/text_file.h"
#include "base/try.h"
#include "bench/report/tables.h"

namespace barefs::bench {

std::string results_as_text(const Results& results) {
  std::string text;
  for (const Study& study : results.studies) {
    text +=
        fmt::format("{} ({})\n{}\n", study.title, study.chart_unit, as_text(study_table(study)));
  }
  for (const Table& table :
       {summary_table(results), overhead_table(results), target_table(results)}) {
    if (!table.rows.empty()) text += as_text(table) + "\n";
  }
  if (results.clean_fscks > 0) {
    text += fmt::format("fsck: clean, file data included, on {} used barefs volume{}\n",
                        results.clean_fscks, results.clean_fscks == 1 ? "" : "s");
  }
  return text;
}

Result<> save_results(const Results& results, const std::string& directory) {
  TRY(write_text_file(directory + "/results.json", results_as_json(results)));
  return write_text_file(directory + "/report.html", results_as_html(results));
}

}  // namespace barefs::bench
