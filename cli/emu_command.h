// barefs emu: makes, measures, damages and shares emulated arrays.
#pragma once

#include "cli/command.h"

namespace barefs::cli {

void add_emu_command(Command& root);

}  // namespace barefs::cli
