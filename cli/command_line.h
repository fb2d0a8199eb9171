// Parses a command line against a tree of commands, and runs the one that it names.
#pragma once

#include <string>
#include <vector>

#include "cli/command.h"

namespace barefs::cli {

// `words` begins with the program's name; "mkfs.barefs" stands for "barefs mkfs". Returns the exit
// code.
int run_command_line(const Command& root, std::vector<std::string> words);

}  // namespace barefs::cli
