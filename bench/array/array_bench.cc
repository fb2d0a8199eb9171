#include "bench/array/array_bench.h"

#include <fmt/format.h>

#include <algorithm>

#include "base/try.h"
#include "bench/array/balance.h"
#include "bench/array/scaling.h"
#include "bench/array/scan.h"

namespace barefs::bench {

Result<> measure_array(const std::vector<std::string>& parts, Results& results,
                       const std::function<Result<>()>& save) {
  for (const std::string& part : parts) {
    if (std::ranges::count(kArrayParts, part) > 0) continue;
    return fail(EINVAL, "there is no part \"{}\"; choose from {}", part,
                fmt::join(kArrayParts, ", "));
  }
  std::vector<Step> steps;
  const auto add = [&](const char* part, const char* label, double seconds,
                       Result<> (*measure)(Results&, const Heartbeat&)) {
    if (std::ranges::count(parts, part) == 0) return;
    steps.push_back({label, label, seconds, [&, measure](const Heartbeat& heartbeat) -> Result<> {
                       TRY(measure(results, heartbeat));
                       return save();
                     }});
  };
  add("scaling", "growing from one board to four", 3, measure_growth);
  add("scaling", "more and more boards", 20, measure_scaling);
  add("balance", "balancing", 200, measure_balancing);
  add("scan", "scans", 15, measure_scans);
  return run_steps(steps);
}

}  // namespace barefs::bench
