// barefs grow and barefs evacuate, and the daemon's side of them.
#pragma once

#include "cli/command.h"

namespace barefs::fs {
class Volume;
}

namespace barefs::cli {

class Daemon;

void add_board_commands(Command& root);

// The volume must live until the daemon has left.
void serve_board_requests(Daemon& daemon, fs::Volume& volume);

}  // namespace barefs::cli
