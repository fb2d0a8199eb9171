// mkfs.barefs [FLASH] DEVICE
#pragma once

#include "cli/command.h"

namespace barefs::cli {

void add_mkfs_command(Command& root);

}  // namespace barefs::cli
