// What the daemon of the stack "ideal" does.
#pragma once

#include <string>

#include "bench/ideal/ideal_fs.h"
#include "daemon/daemon.h"
#include "rawflash/geometry.h"

namespace barefs::bench {

// `directory` is absolute. Returns when it has been unmounted.
Result<> serve_ideal(daemon::Daemon& daemon, IdealFs& files, const Geometry& geometry,
                     const std::string& directory, fuse::Features features);

}  // namespace barefs::bench
