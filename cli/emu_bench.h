// barefs emu bench and barefs emu validate.
#pragma once

#include "cli/command.h"

namespace barefs::cli {

void add_emu_bench_commands(Command& emu);

}  // namespace barefs::cli
