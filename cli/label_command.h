// `barefs label`, and the daemon's side of it.
#pragma once

#include "cli/command.h"

namespace barefs::fs {
class Volume;
}

namespace barefs::cli {

class Daemon;

void add_label_command(Command& root);
void serve_label_requests(Daemon& daemon, fs::Volume& volume);

}  // namespace barefs::cli
