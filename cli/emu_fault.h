// `barefs emu fault`.
#pragma once

#include "cli/command.h"

namespace barefs::cli {

void add_emu_fault_command(Command& emu);

}  // namespace barefs::cli
