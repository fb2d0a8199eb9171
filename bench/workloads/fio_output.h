// Reads what fio reports.
#pragma once

#include <string>

#include "base/result.h"
#include "bench/measurement.h"

namespace barefs::bench {

enum class FioJobs {
  all,
  first,  // The others are its background load.
};

// The counted jobs together, from fio's "json+" output and the lines of its IOPS logs. An operation
// is a read, a write or a trim, or the work on one file of an engine such as filecreate. Where a
// job syncs after every write, a write's latency is that of the sync plus the mean of the writes,
// since fio does not pair the two.
Result<Measurement> measurement_from_fio(const std::string& output, const std::string& rate_log,
                                         FioJobs counted);

}  // namespace barefs::bench
