// barefs stat DIR|DEVICE
#pragma once

#include "cli/command.h"

namespace barefs::cli {

void add_stat_command(Command& root);

}  // namespace barefs::cli
