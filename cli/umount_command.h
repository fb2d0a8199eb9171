// barefs umount DIR
#pragma once

#include "cli/command.h"

namespace barefs::cli {

void add_umount_command(Command& root);

}  // namespace barefs::cli
