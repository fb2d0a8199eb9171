// Users' names and labels, made safe to show.
#pragma once

#include <string>
#include <string_view>

namespace barefs {

// With backslashes and control characters escaped, so that a name cannot steer a terminal.
std::string printable(std::string_view text);

}  // namespace barefs
