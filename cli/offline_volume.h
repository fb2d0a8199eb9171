// Runs one job on a volume that no daemon has mounted.
#pragma once

#include <functional>
#include <string>

#include "cli/daemon/control_socket.h"
#include "fs/volume/volume.h"

namespace barefs::cli {

enum class OfflineAccess : uint8_t { read, write };

// Opens the device, mounts the volume in this process, and unmounts it after the job. Errors name
// the device.
Result<Json> with_offline_volume(const std::string& name, OfflineAccess access,
                                 const std::function<Task<Result<Json>>(fs::Volume&)>& job);

}  // namespace barefs::cli
