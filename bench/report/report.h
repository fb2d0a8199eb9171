// The forms in which results leave the program. Each works on unfinished results too.
#pragma once

#include <string>

#include "base/result.h"
#include "bench/results.h"

namespace barefs::bench {

// docs/benchmarks.md describes the keys.
std::string results_as_json(const Results& results);

// A header, and a row for each run. Without runs, a row for each figure of the studies and targets.
std::string results_as_csv(const Results& results);

// One page that needs no network.
std::string results_as_html(const Results& results);

// For the terminal.
std::string results_as_text(const Results& results);

// Writes results.json, results.csv and report.html.
Result<> save_results(const Results& results, const std::string& directory);

}  // namespace barefs::bench
