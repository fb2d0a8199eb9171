#include "bench/report/caveats.h"

#include <fmt/format.h>

#include <algorithm>

#include "bench/metrics.h"
#include "bench/steady_cleaning.h"

namespace barefs::bench {

bool is_traffic_withheld(const Results& results, const CaseResults& one, size_t stack) {
  return stack > 0 && !results.stacks[stack].is_bound && one.workload.timed_flash &&
         spread_of(metric_named("pages_read_per_operation"), one.runs[0]) &&
         !did_equal_work(one, 0, stack);
}

bool any_work_is_unequal(const Results& results) {
  for (const CaseResults& one : results.cases) {
    for (size_t stack = 0; stack < results.stacks.size(); ++stack) {
      if (is_traffic_withheld(results, one, stack)) return true;
    }
  }
  return false;
}

std::vector<std::string> caveats_of(const Results& results, const CaseResults& one) {
  if (!one.workload.timed_flash) return {};
  std::vector<std::string> unsteady;
  std::vector<std::string> unequal;
  for (size_t i = 0; i < results.stacks.size(); ++i) {
    const Stack& stack = results.stacks[i];
    if (missed_steady_cleaning(one.runs[i])) unsteady.push_back(stack.name);
    if (is_traffic_withheld(results, one, i)) unequal.push_back(stack.name);
  }
  std::vector<std::string> caveats;
  if (!unsteady.empty()) {
    caveats.push_back(
        fmt::format("A run never reached steady cleaning on: {}.", fmt::join(unsteady, ", ")));
  }
  if (!unequal.empty()) {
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
