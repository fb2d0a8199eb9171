// A stat report, as json_of() made it, for people.
#pragma once

#include <string>

#include "cli/daemon/control_socket.h"

namespace barefs::cli {

std::string stat_as_text(const Json& report);

}  // namespace barefs::cli
