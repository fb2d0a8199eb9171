// `barefs bench`: the stacks side by side, and the speed targets.
#pragma once

#include "cli/command.h"

namespace barefs::cli {

void add_bench_command(Command& root);

}  // namespace barefs::cli
