// The requests that need only a volume: "grow", "evacuate", "scrub", "health" and "label". The same
// code answers them in a daemon, and in a command whose device is not mounted.
#pragma once

#include <functional>
#include <string_view>

#include "daemon/daemon.h"
#include "fs/volume/volume.h"

namespace barefs::daemon {

struct VolumeCall {
  const Json& arguments;
  std::function<void(const Json&)> report;

  // Work that takes long stops once this is false.
  std::function<bool()> is_wanted = [] { return true; };
};

// `request` must be one of the five.
Task<Result<Json>> answer_volume_request(fs::Volume& volume, std::string_view request,
                                         VolumeCall call);

// The volume must live until the daemon has left.
void serve_volume_requests(Daemon& daemon, fs::Volume& volume);

}  // namespace barefs::daemon
