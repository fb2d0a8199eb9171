// A stat report, as json_of() made it, in Prometheus's text format.
#pragma once

#include <string>

#include "cli/daemon/control_socket.h"

namespace barefs::cli {

std::string stat_as_prometheus(const Json& report, const std::string& target);

}  // namespace barefs::cli
