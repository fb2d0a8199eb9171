// `barefs scrub`: the command, and the daemon's side of it.
#pragma once

#include "cli/command.h"

namespace barefs::fs {
class Volume;
}

namespace barefs::cli {

class Daemon;

void add_scrub_command(Command& root);

void serve_scrub_requests(Daemon& daemon, fs::Volume& volume);

}  // namespace barefs::cli
