// Every command of the program. The parser, --help, the man pages and the shells' completions all
// come from this one tree.
#pragma once

#include "cli/command.h"

namespace barefs::cli {

Command all_commands();

}  // namespace barefs::cli
