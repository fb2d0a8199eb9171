// `barefs bench mount-ideal`: the daemon of the stack "ideal".
#pragma once

#include "cli/command.h"

namespace barefs::cli {

void add_ideal_mount_command(Command& bench);

}  // namespace barefs::cli
