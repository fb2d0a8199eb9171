// A volume's health, for people.
#pragma once

#include <string>

#include "cli/daemon/control_socket.h"

namespace barefs::cli {

// The screen of `barefs health`, from what it would print as JSON.
std::string health_as_text(const Json& report);

// The rows that it shares with `barefs stat`, from the section "health" of a barefs volume.
std::string health_rows(const Json& health);

}  // namespace barefs::cli
