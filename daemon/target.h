// Puts a request to a command's TARGET, which is a mount point or a device. If it is mounted, its
// daemon answers. Otherwise the device is opened in this process, for as long as the answer takes.
#pragma once

#include <functional>
#include <string>

#include "daemon/control/socket.h"

namespace barefs::daemon {

enum class OfflineAccess : uint8_t { read, write };

// For the requests of daemon/volume/requests.h. Errors name the target.
Result<Json> ask_volume(const std::string& target, OfflineAccess access, const std::string& request,
                        const Json& arguments, const std::function<void(const Json&)>& on_progress);

// The request "stat", for either stack. It writes nothing.
Result<Json> stat_of_target(const std::string& target);

}  // namespace barefs::daemon
