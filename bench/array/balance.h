// balance=on against balance=off on triple-a, under Triple-A's load.
#pragma once

#include "bench/progress.h"
#include "bench/results.h"

namespace barefs::bench {

Result<> measure_balancing(Results& results, const Heartbeat& heartbeat);

}  // namespace barefs::bench
