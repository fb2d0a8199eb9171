// `barefs top`.
#pragma once

#include "cli/command.h"

namespace barefs::cli {

void add_top_command(Command& root);

}  // namespace barefs::cli
