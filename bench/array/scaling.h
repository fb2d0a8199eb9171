// What more boards give: in space and speed when a volume grows, and up to where.
#pragma once

#include "bench/progress.h"
#include "bench/results.h"

namespace barefs::bench {

Result<> measure_growth(Results& results, const Heartbeat& heartbeat);
Result<> measure_scaling(Results& results, const Heartbeat& heartbeat);

}  // namespace barefs::bench
