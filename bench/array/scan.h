// A word count on the boards, against the same on the host and against the bare flash.
#pragma once

#include "bench/progress.h"
#include "bench/results.h"

namespace barefs::bench {

Result<> measure_scans(Results& results, const Heartbeat& heartbeat);

}  // namespace barefs::bench
