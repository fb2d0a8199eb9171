// What --help prints, and the pieces of it that a man page has too.
#pragma once

#include <string>
#include <vector>

#include "cli/command.h"

namespace barefs::cli {

// What follows the command's name: "[OPTIONS] --board N TARGET".
std::string usage_of(const Command& command);

// Its subcommands, arguments and options, then its own lists. None is empty.
std::vector<Command::Glossary> glossaries_of(const Command& command);

// `full_name` is as the user typed it: "barefs mkfs" or "mkfs.barefs".
std::string help_text(const Command& command, const std::string& full_name);

}  // namespace barefs::cli
