// The type of each argument of a control request. The JSON library throws when it is asked for a
// value of another type, and in a handler that would end the daemon.
#pragma once

#include <string_view>

#include "daemon/control/socket.h"

namespace barefs::daemon {

// Arguments that it does not know are passed over, since a newer command may send them.
Result<> check_control_arguments(std::string_view request, const Json& arguments);

}  // namespace barefs::daemon
