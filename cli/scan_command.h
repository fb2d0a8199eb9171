// barefs scan
#pragma once

#include "cli/command.h"

namespace barefs::cli {

void add_scan_command(Command& root);

}  // namespace barefs::cli
