// Plays requests on a real file, with direct I/O and on the real clock.
#pragma once

#include <cstdint>
#include <string>

#include "bench/playback/request.h"
#include "bench/progress.h"

namespace barefs::bench {

// A sync ends the playback, on the clock. A request that has to wait for a free client after it is
// due counts that wait in its latency. Writes carry random bytes from `seed`.
Result<Measurement> play_on_file(const std::string& path, const Playback& playback, uint64_t seed,
                                 const Heartbeat& heartbeat);

}  // namespace barefs::bench
