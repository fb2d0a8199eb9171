// The control requests that trace the kernel's requests, for either stack. "trace-requests" lasts
// for some seconds, and writes a file. "begin-split" and "end-split" only add up what lies between
// them. Both ways answer with json_of() the splits, under "requests".
#pragma once

#include <functional>
#include <nlohmann/json_fwd.hpp>

#include "rawflash/flash_queue.h"
#include "rawflash/trace/latency_split.h"

namespace barefs::daemon {

class Daemon;

// `flash` yields the queue that is in use.
void serve_trace_requests(Daemon& daemon, const std::function<FlashQueue&()>& flash);

nlohmann::json json_of(const LatencySplits& splits);
LatencySplits latency_splits_from(const nlohmann::json& json);

}  // namespace barefs::daemon
