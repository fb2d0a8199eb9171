// The flags and the help that the commands which take a device have in common.
#pragma once

#include "cli/command.h"
#include "device-emu/profile.h"

namespace barefs::cli {

// Declares --profile, --size, --set and --seed. emu::make_profile() takes the result.
Command& add_flash_flags(Command& command, emu::ProfileChoice& flash);

// Adds to the help what a DEVICE may be.
Command& list_kinds_of_device(Command& command);

std::vector<std::string> stock_profiles();

}  // namespace barefs::cli
