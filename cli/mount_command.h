// mount.barefs DEVICE DIR [-o OPTIONS]
#pragma once

#include "cli/command.h"

namespace barefs::cli {

void add_mount_command(Command& root);

}  // namespace barefs::cli
