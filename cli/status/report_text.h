// The reports of `barefs stat` and `barefs health` as text. Each is made from the JSON that the
// command would otherwise print.
#pragma once

#include <string>

#include "cli/text/output.h"

namespace barefs::cli {

// These two are for people.
std::string stat_as_text(const Json& report);
std::string health_as_text(const Json& report);

// The rows that both of those have, from the section "health" of a barefs volume.
std::string health_rows(const Json& health);

std::string stat_as_prometheus(const Json& report, const std::string& target);

}  // namespace barefs::cli
