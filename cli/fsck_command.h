// `barefs fsck`, also called fsck.barefs.
#pragma once

#include "cli/command.h"

namespace barefs::cli {

void add_fsck_command(Command& root);

}  // namespace barefs::cli
