// `barefs health`, and the daemon's side of it.
#pragma once

#include "cli/command.h"

namespace barefs::fs {
class Volume;
}

namespace barefs::cli {

class Daemon;

void add_health_command(Command& root);
void serve_health_requests(Daemon& daemon, fs::Volume& volume);

}  // namespace barefs::cli
