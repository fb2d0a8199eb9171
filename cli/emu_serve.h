// barefs emu serve.
#pragma once

#include "cli/command.h"

namespace barefs::cli {

void add_emu_serve_command(Command& emu);

}  // namespace barefs::cli
