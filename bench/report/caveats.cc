#include "bench/report/caveats.h"

#include <fmt/format.h>

#include <algorithm>

#include "bench/metrics.h"
#include "bench/steady_cleaning.h"

namespace barefs::bench {

std::vector<std::string> stacks_with_unequal_work(const Results& results, const CaseResults& one) {
  std::vector<std::string> names;
  for (size_t i = 1; one.workload.timed_flash && i < results.stacks.size(); ++i) {
    if (!results.stacks[i].is_bound &&
        spread_of(metric_named("pages_read_per_operation"), one.runs[0]) &&
        !did_equal_work(one, 0, i)) {
      names.push_back(results.stacks[i].name);
    }
  }
  return names;
}

bool any_work_is_unequal(const Results& results) {
  return std::ranges::any_of(results.cases, [&results](const CaseResults& one) {
    return !stacks_with_unequal_work(results, one).empty();
  });
}

std::vector<std::string> caveats_of(const Results& results, const CaseResults& one) {
  if (!one.workload.timed_flash) return {};
  std::vector<std::string> unsteady;
  std::vector<std::string> unsettled;
  for (size_t i = 0; i < results.stacks.size(); ++i) {
    if (missed_steady_cleaning(one.runs[i])) unsteady.push_back(results.stacks[i].name);
    if (!std::ranges::all_of(one.runs[i], &Run::has_settled)) {
      unsettled.push_back(results.stacks[i].name);
    }
  }
  std::vector<std::string> caveats;
  if (!unsteady.empty()) {
    caveats.push_back(
        fmt::format("A run never reached steady cleaning on: {}.", fmt::join(unsteady, ", ")));
  }
  if (!unsettled.empty()) {
    caveats.push_back(
        fmt::format("The flash's traffic was still changing in the last round on: {}.",
                    fmt::join(unsettled, ", ")));
  }
  if (const auto unequal = stacks_with_unequal_work(results, one); !unequal.empty()) {
    caveats.push_back(fmt::format("Flash traffic is not compared with {}, since {}",
                                  fmt::join(unequal, ", "), kUnequalWorkReason));
  }
  return caveats;
}

bool any_run_is_unsteady(const Results& results) {
  return std::ranges::any_of(results.cases, [](const CaseResults& one) {
    return one.workload.timed_flash && std::ranges::any_of(one.runs, missed_steady_cleaning);
  });
}

}  // namespace barefs::bench
